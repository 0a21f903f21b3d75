--include attempts
--include commands
--include dead
-- Outcomes other than a plain acknowledgement; the script settle lists them.

local function postpone(name, id, delay)
  prolong(id, now + delay + queue.ttl)
  call('ZADD', prefix .. 'retry:' .. name, int(now + delay), id)
end

local function giveUp(name, id, why)
  local failures, crashes = readAttempts(name, id)
  bury(name, id, failures + crashes + 1, why)
end

-- applyVerdicts appends to refused and failed. The words of the commands start
-- at ARGV[words]. It returns true if there may be a new timer or a gap.
local function applyVerdicts(name, held, reporting, outcomes, words, refused, failed)
  local state, vanished, committed = prefix .. 'state:' .. name, {}, {}
  checked('SCARD', held)
  checked('ZCARD', prefix .. 'retry:' .. name)
  checked('HLEN', prefix .. 'attempts:' .. name)
  checkDeadKeys(name)
  allowWhenFull()
  for _, outcome in ipairs(outcomes) do
    local id, verdict = outcome.id, outcome.verdict
    if verdict == 'reported' then
      if reporting then call('HDEL', state, 'report', 'reporter', 'report_at') end
    elseif verdict == 'rereport' then
      if reporting then
        call('HDEL', state, 'reporter')
        call('HSET', state, 'report_at', int(now + outcome.delay))
      end
    elseif call('SREM', held, id) == 0 then
      refused[#refused + 1] = id
    elseif verdict == 'missed' then
      vanished[#vanished + 1] = id
    elseif verdict == 'commit' then
      local why = runCommands(words + outcome.from, outcome.commands)
      if why then giveUp(name, id, 'the handler succeeded, but not its ' .. why) end
      table.insert(why and failed or committed, id)
    elseif verdict == 'dead' then
      giveUp(name, id, outcome.error)
    elseif verdict == 'postpone' then
      postpone(name, id, outcome.delay)
    else
      local failures, crashes = readAttempts(name, id)
      call('HSET', prefix .. 'attempts:' .. name, id, format('%d %d', failures + 1, crashes))
      call('HINCRBY', state, 'retried', '1')
      postpone(name, id, outcome.delay)
    end
  end
  missVanished(name, vanished)
  finish(name, committed, 'acknowledged')
  return #outcomes > #committed
end
