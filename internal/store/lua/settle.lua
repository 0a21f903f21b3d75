--include finish
--include wake
-- Records what became of messages that an instance holds.
--
-- ARGV[2..3]  consumer, instance
-- ARGV[4]     sequence number; a request that already ran is only answered
-- ARGV[5]     "" or a JSON list of {id, verdict, delay, error, commands, from}:
--               commit    run the commands and acknowledge; if one fails, dead
--               retry     wait for delay ms, using an attempt
--               postpone  the same, without using one
--               dead      become a dead letter
--               missed    the payload was gone
--               reported  the gap report is done
--               rereport  the gap report is to be repeated after delay ms
-- ARGV[6]     the number of IDs to acknowledge
-- ARGV[7..]   those IDs, sorted and distinct, then the words of the commands
-- Returns {the IDs that the instance did not hold, those whose commands failed}.

local name, instance, sequence, count = ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[6])
local state, held = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance

local generation, settled, reporter, capped = unpack(checked('HMGET', state,
  'generation:' .. instance, 'settled:' .. instance, 'reporter', 'capped'))
if not generation then fail('lease', instance) end
local last, answer = string.match(settled or '0 ', '^(%d+) (.*)$')
if tonumber(last) >= tonumber(sequence) then return answer == '' and {{}, {}} or cjson.decode(answer) end

local refused, failed, changed = {}, {}, false
if ARGV[5] ~= '' then
  --include verdicts
  changed = applyVerdicts(name, held, reporter == instance, cjson.decode(ARGV[5]), 7 + count, refused, failed)
end

local ids = {unpack(ARGV, 7, 6 + count)}
if count > 0 then
  local members = checked('SMISMEMBER', held, unpack(ids))
  for i = count, 1, -1 do
    if members[i] == 0 then table.insert(refused, table.remove(ids, i)) end
  end
end
if #ids > 0 then call('SREM', held, unpack(ids)) else allowWhenFull() end
finish(name, ids, 'acknowledged', true)

if capped or changed then wake(name) end
if capped then call('HDEL', state, 'capped') end

answer = #refused + #failed > 0 and cjson.encode({refused, failed}) or ''
call('HSET', state, 'settled:' .. instance, sequence .. ' ' .. answer)
return {refused, failed}
