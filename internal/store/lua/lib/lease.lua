-- Leases. instances:<consumer> scores each instance with its deadline, and
-- held:<consumer>:<instance> is the set of IDs that it holds. The field
-- generation:<instance> of the consumer's state is its right to act: once that
-- is deleted, the instance can never claim, settle or renew again.

-- An instance that holds nothing renews only when its BLPOP times out.
local IDLE_LEASE = 7000
local RECONNECT = 300

local function extendLease(name, instance, lease, holding)
  if string.sub(name, 1, 1) == '~' then
    -- A listener's registration lapses too: a whole lease after the outage
    -- began, which may be just before its next renewal.
    redis.pcall('ZADD', prefix .. 'listeners', 'XX', int(now + math.floor(lease * 4 / 3) + RECONNECT), name)
  elseif not holding then
    lease = math.max(lease, IDLE_LEASE)
  end
  call('ZADD', prefix .. 'instances:' .. name, int(now + lease), instance)
  return lease
end

-- firstLapse returns the earliest deadline of any other instance, or nil.
local function firstLapse(name, instance)
  local first = checked('ZRANGE', prefix .. 'instances:' .. name, '0', '1', 'WITHSCORES')
  return tonumber(first[1] == instance and first[4] or first[1] ~= instance and first[2] or '')
end
