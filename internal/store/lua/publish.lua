--include lanes
--include numbering
--include wake
-- Publishes the messages of one or more calls; each call is all or none.
--
-- ARGV[2..4]  lane, sequence number, how long to remember the result in ms
-- ARGV[5]     the number of messages
-- ARGV[6]     a JSON list of the number in each call
-- ARGV[7]     "" or a JSON list of extras for single messages:
--               index           its position, from 1
--               key             an idempotency key
--               at, delay       when to deliver, in Unix ms or ms from now
--               commands, from  lengths of its commands, and their offset
--                               after the messages
--               call            the number of its call, from 0
-- ARGV[8..]   the messages, each without the leading "fl1\t<time>" of its
--             header, then the words of the commands
-- Returns {result, steps of upkeep that are due}. The result's first line is
-- the first new ID. Each further line is one of
--   duplicate <message> <first ID>
--   full <call> <consumer>
--   unmatched <call>
--   failed <call> <why a command failed>

local BODIES = 7
local lane, sequence, count = ARGV[2], ARGV[3], tonumber(ARGV[5])

local earlier, known = recall(lane, sequence)
if earlier then
  -- WAIT proves nothing about the first run unless this connection writes too.
  allowWhenFull()
  remember(lane, sequence, ARGV[4], earlier, known)
  return {earlier, 0}
end

-- publishToAll serves the usual request: no extras, rules or retention.
local function publishToAll()
  local names, lists, idle = checked('SMEMBERS', prefix .. 'consumers'), {}, {}
  if #names == 0 or not queue.exists then fail('nobody', prefix) end
  for i = 1, #names do
    lists[i] = prefix .. 'ready:' .. names[i]
    if checked('LLEN', lists[i]) == 0 then idle[#idle + 1] = names[i] end
  end
  local first = firstID(count)

  call('INCRBY', prefix .. 'nextid', ARGV[5])
  local ids, large = {}, nil
  local messages, stamp, expiry = prefix .. 'message:', 'fl1\t' .. int(now), int(now + queue.ttl)
  for i = 1, count do
    local id, body = format('%d', first + i - 1), ARGV[BODIES + i]
    call('SET', messages .. id, stamp .. body, 'PXAT', expiry)
    if #body > LARGE then large = id end
    ids[i] = id
  end
  if large then call('HSET', KEYS[1], 'large', large) end
  writeRefs(first, string.rep(packCount(#names), count), string.rep(packExpiry(now + queue.ttl), count))
  for i = 1, #lists do sliced('RPUSH', lists[i], ids) end
  for i = 1, #idle do wake(idle[i]) end
  return ids[1], #names
end

local function publishByRules()
  --include commands
  --include publishing
  local listed = ARGV[7] == '' and {} or cjson.decode(ARGV[7])
  local result, consumers = publish(ARGV, BODIES, count, cjson.decode(ARGV[6]), listed)
  local failedCall
  for _, extra in ipairs(listed) do
    if extra.id and extra.commands and extra.call ~= failedCall then
      local why = runCommands(BODIES + count + 1 + extra.from, extra.commands)
      if why then
        failedCall = extra.call
        result[#result + 1] = format('failed %d message %s, %s', extra.call, extra.id, why)
      end
    end
  end
  return join(result, '\n'), consumers
end

local usual = ARGV[7] == '' and queue.retention == 0 and call('EXISTS', prefix .. 'rules') == 0
local result, consumers = (usual and publishToAll or publishByRules)()
remember(lane, sequence, ARGV[4], result, known)
local upkeepDue = now >= math.min(queue.upkeep, queue.due)
return {result, upkeepDue and 2 + math.floor(4 * count * (consumers + 1) / SLICE) or 0}
