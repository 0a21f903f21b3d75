--include attempts
--include commands
--include dead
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
-- ARGV[7..]   those IDs, then the words of the commands
-- Returns {the IDs that the instance did not hold, those whose commands failed}.

local name, instance, sequence, count = ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[6])
local state, held = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance

local generation, settled, reporter, capped = unpack(checked('HMGET', state,
  'generation:' .. instance, 'settled:' .. instance, 'reporter', 'capped'))
if not generation then fail('lease', instance) end
local last, answer = string.match(settled or '0 ', '^(%d+) (.*)$')
if tonumber(last) >= tonumber(sequence) then return answer == '' and {{}, {}} or cjson.decode(answer) end

local outcomes = ARGV[5] == '' and {} or cjson.decode(ARGV[5])
if #outcomes > 0 then
  checked('SCARD', held)
  checked('ZCARD', prefix .. 'retry:' .. name)
  checked('HLEN', prefix .. 'attempts:' .. name)
  checkDeadKeys(name)
end

local acknowledged, refused = {}, {}
if count > 0 then
  for i, member in ipairs(checked('SMISMEMBER', held, unpack(ARGV, 7, 6 + count))) do
    local list = member == 1 and acknowledged or refused
    list[#list + 1] = ARGV[6 + i]
  end
end
if #acknowledged > 0 then call('SREM', held, unpack(acknowledged)) else allowWhenFull() end
finish(name, acknowledged, 'acknowledged')

local function postpone(id, delay)
  prolong(id, now + delay + queue.ttl)
  call('ZADD', prefix .. 'retry:' .. name, int(now + delay), id)
end

local function giveUp(id, why)
  local failures, crashes = readAttempts(name, id)
  bury(name, id, failures + crashes + 1, why)
end

local vanished, committed, failed = {}, {}, {}
for _, outcome in ipairs(outcomes) do
  local id, verdict = outcome.id, outcome.verdict
  if verdict == 'reported' then
    if reporter == instance then call('HDEL', state, 'report', 'reporter', 'report_at') end
  elseif verdict == 'rereport' then
    if reporter == instance then
      call('HDEL', state, 'reporter')
      call('HSET', state, 'report_at', int(now + outcome.delay))
    end
  elseif call('SREM', held, id) == 0 then
    refused[#refused + 1] = id
  elseif verdict == 'missed' then
    vanished[#vanished + 1] = id
  elseif verdict == 'commit' then
    local why = runCommands(7 + count + outcome.from, outcome.commands)
    if why then giveUp(id, 'the handler succeeded, but not its ' .. why) end
    table.insert(why and failed or committed, id)
  elseif verdict == 'dead' then
    giveUp(id, outcome.error)
  elseif verdict == 'postpone' then
    postpone(id, outcome.delay)
  else
    local failures, crashes = readAttempts(name, id)
    call('HSET', prefix .. 'attempts:' .. name, id, format('%d %d', failures + 1, crashes))
    call('HINCRBY', state, 'retried', '1')
    postpone(id, outcome.delay)
  end
end
missVanished(name, vanished)
finish(name, committed, 'acknowledged')
if capped or #outcomes > #committed then wake(name) end -- there may be room, a new timer or a gap
if capped then call('HDEL', state, 'capped') end

answer = #refused + #failed > 0 and cjson.encode({refused, failed}) or ''
call('HSET', state, 'settled:' .. instance, sequence .. ' ' .. answer)
return {refused, failed}
