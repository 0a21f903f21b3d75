--include dead
--include lease
--include requeue
--include revoke
--include rules
--include wake
-- Renews an instance's lease, and does one step of recovering a lapsed one.
--
-- ARGV[2..4]  consumer, instance, lease in ms
-- ARGV[5]     recover an instance whose deadline is before this time
-- ARGV[6]     the attempts after which a message that crashes is dead
-- Returns {lease granted in ms, now, the earliest deadline of the others or -1}.

local name, instance, cutoff = ARGV[2], ARGV[3], tonumber(ARGV[5])
local state, instances = prefix .. 'state:' .. name, prefix .. 'instances:' .. name

local generation, reporter = unpack(checked('HMGET', state, 'generation:' .. instance, 'reporter'))
if not generation then fail('lease', instance) end
local holding = checked('SCARD', prefix .. 'held:' .. name .. ':' .. instance) > 0 or reporter == instance
checked('ZCARD', instances)

allowWhenFull()
local granted = extendLease(name, instance, tonumber(ARGV[4]), holding)

local function recover(victim)
  local held, attempts = prefix .. 'held:' .. name .. ':' .. victim, prefix .. 'attempts:' .. name
  local count = checked('SCARD', held)
  checkRequeueKeys(name)
  checkDeadKeys(name)

  local atMostOnce = readRules(name).at_most_once
  revoke(name, victim)
  local isolated = call('HGET', state, 'suspect:' .. victim)
  -- Only one step is put back in order, so it is twice the largest claim.
  local step = atMostOnce and SLICE or 2 * SLICE
  local ids, back, counted = call('SPOP', held, int(step)), {}, {}
  if atMostOnce then
    miss(name, ids, 'abandoned')
    ids = {}
  end
  for i, entry in ipairs(sliced('HMGET', attempts, ids)) do
    local id, failures, crashes = ids[i], parseAttempts(entry)
    if id == isolated and crashes >= ALONE and failures + crashes + 1 >= tonumber(ARGV[6]) then
      bury(name, id, failures + crashes + 1, 'its process stopped while handling it, ' .. int(crashes + 1) .. ' times')
    else
      counted[#counted + 1] = id
      counted[#counted + 1] = format('%d %d', failures, crashes + 1)
      back[#back + 1] = id
    end
  end
  sliced('HSET', attempts, counted)
  requeue(name, back)
  if count <= step then dismiss(name, victim) end
  wake(name)
end

local victim = call('ZRANGEBYSCORE', instances, '-inf', '(' .. int(cutoff), 'LIMIT', '0', '1')[1]
if victim then recover(victim) end
return {granted, now, firstLapse(name, instance) or -1}
