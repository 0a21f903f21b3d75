--include gaps
--include lease
--include requeue
--include revoke
--include wake
-- Makes Redis agree with an instance about what it holds: whatever else Redis
-- gave it goes back to the head of the list. Claims of an earlier generation
-- that are still on their way are refused from now on.
--
-- ARGV[2..4]  consumer, instance, lease in ms (0 to leave)
-- ARGV[5]     the new generation
-- ARGV[6]     "" or an ID that it popped itself; a gap unless it is held
-- ARGV[7..]   the IDs to keep; 0 stands for a gap report
-- Returns {lease granted in ms, the IDs to keep that it does not hold}.

local name, instance, lease, generation = ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
local state, held = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance

local fields = checked('HMGET', state, 'generation:' .. instance, 'reporter')
if not fields[1] then fail('lease', instance) end
if tonumber(fields[1]) > tonumber(generation) then fail('stale', instance) end
checkRequeueKeys(name)
checked('ZCARD', prefix .. 'instances:' .. name)

local wanted, back, lost, holding = {}, {}, {}, false
for i = 7, #ARGV do wanted[ARGV[i]] = true end
for _, id in ipairs(checked('SMEMBERS', held)) do
  if wanted[id] then wanted[id], holding = nil, true else back[#back + 1] = id end
end

allowWhenFull()
if ARGV[6] ~= '' and call('SISMEMBER', held, ARGV[6]) == 0 then miss(name, onlyIDs({ARGV[6]}), 'abandoned') end
if fields[2] == instance then
  if wanted['0'] then wanted['0'], holding = nil, true else call('HDEL', state, 'reporter') end
end
for id in pairs(wanted) do lost[#lost + 1] = id end
sliced('SREM', held, back)
requeue(name, back)
wake(name) -- this instance may have taken a token that it never acted on

if lease == 0 then
  revoke(name, instance)
  dismiss(name, instance)
  return {0, lost}
end
call('HSET', state, 'generation:' .. instance, generation)
return {extendLease(name, instance, lease, holding), lost}
