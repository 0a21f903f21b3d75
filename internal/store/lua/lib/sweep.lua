--include expiry
--include gaps
--include ids
--include wake
-- Turning the expired start of a list into a gap, so that the list of an absent
-- consumer stays bounded.

local NEAR, FAR = 32, SLICE / 2 -- how much of a list one sweep examines

-- sift removes and returns the doomed among the first IDs of a list, and keeps
-- the order of the others.
local function sift(key, window, doomed)
  local entries = checked('LRANGE', key, '0', int(window - 1))
  local removed, kept = {}, {}
  for _, id in ipairs(onlyIDs(entries)) do
    if doomed(id) then removed[#removed + 1] = id else table.insert(kept, 1, id) end
  end
  if #kept < #entries then
    call('LTRIM', key, int(#entries), '-1')
    sliced('LPUSH', key, kept)
  end
  return removed
end

-- sweep returns how many entries it examined, and whether many more may have
-- expired. It also probes behind the head, whose payload another consumer's
-- retries may be keeping alive.
local function sweep(name)
  local ready = prefix .. 'ready:' .. name
  local head = redis.pcall('LINDEX', ready, '0')
  if type(head) ~= 'string' then return 1, false end
  local probe = call('LINDEX', ready, int(FAR / 2))
  local window = probe and expired(probe) and FAR or expired(head) and NEAR
  if not window or type(redis.pcall('HLEN', prefix .. 'state:' .. name)) ~= 'number' then return 4, false end
  local ids = sift(ready, window, expired)
  missVanished(name, ids)
  wake(name)
  return window, #ids > window / 2
end

-- sweepStep goes on from the SSCAN cursor and the place in its page that the
-- field sweep of meta holds. It returns true until it has been round all the
-- consumers.
local function sweepStep()
  local cursor, at = string.match(call('HGET', KEYS[1], 'sweep') or '0 1', '^(%d+) (%d+)$')
  local page = checked('SSCAN', prefix .. 'consumers', cursor, 'COUNT', '100')
  local budget = SLICE
  at = tonumber(at)
  while page[2][at] and budget > 0 do
    local examined, again = sweep(page[2][at])
    budget = budget - examined
    if not again then at = at + 1 end
  end
  local unfinished = page[2][at] ~= nil
  if not unfinished then cursor, at = page[1], 1 end
  call('HSET', KEYS[1], 'sweep', cursor .. ' ' .. int(at))
  return unfinished or cursor ~= '0'
end
