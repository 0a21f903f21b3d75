--include admit
--include commands
--include fanout
--include lanes
-- Publishes the messages of one or more calls; each call is all or none.
--
-- ARGV[2..4]  lane, sequence number, how long to remember the result in ms
-- ARGV[5]     the number of messages
-- ARGV[6]     the number in each call, separated by spaces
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
--   failed <call> <why a command failed>

local LARGE = 16384
local BODIES = 7
local lane, sequence, count = ARGV[2], ARGV[3], tonumber(ARGV[5])

-- join is table.concat for a list longer than miniredis's Lua can take at once.
local function join(list, separator)
  local parts = {}
  for from = 1, #list, SLICE do
    parts[#parts + 1] = table.concat(list, separator, from, math.min(from + SLICE - 1, #list))
  end
  return table.concat(parts, separator)
end

local earlier, known = recall(lane, sequence)
if earlier then return {earlier, 0} end

local audience = loadAudience()
if #audience == 0 then fail('nobody', prefix) end

local listed, extras = ARGV[7] == '' and {} or cjson.decode(ARGV[7]), {}
for _, extra in ipairs(listed) do
  local due = tonumber(extra.at or '') or now + (tonumber(extra.delay or '') or 0)
  if due > now then
    checked('ZCARD', prefix .. 'scheduled')
    extra.due = due
  end
  extras[extra.index] = extra
end

local window = #listed > 0 and tonumber(call('HGET', KEYS[1], 'dedup') or '') or 0
local first = (tonumber(checked('GET', prefix .. 'nextid')) or 0) + 1
for chunk = math.floor(first / CHUNK), math.floor((first + count - 1) / CHUNK) do
  checked('STRLEN', chunkKey(chunk))
end
local result = {int(first)}
local admitted = admit(audience, ARGV[6], extras, first, result)

call('INCRBY', prefix .. 'nextid', int(#admitted))

local stamp, ttl, messages = 'fl1\t' .. int(now), int(queue.ttl), prefix .. 'message:'
local counted, counts, ids, large, soonest = packCount(#audience), {}, {}, nil, queue.due
for i, index in ipairs(admitted) do
  local id, body, extra = format('%d', first + i - 1), ARGV[BODIES + index], extras[index]
  if #body > LARGE then large = id end
  if extra and extra.due then
    call('SET', messages .. id, 'fl1\t' .. int(extra.due) .. body)
    -- Redis breaks ties as text, so a fraction puts shorter IDs first.
    call('ZADD', prefix .. 'scheduled', format('%d.%02d', extra.due, #id), id)
    counts[i], soonest = packCount(0), math.min(soonest, extra.due)
  else
    call('SET', messages .. id, stamp .. body, 'PX', ttl)
    counts[i], ids[#ids + 1] = counted, id
  end
  if extra then
    extra.id = id
    if extra.key then
      call('HSET', prefix .. 'dedup', extra.key, id)
      call('ZADD', prefix .. 'dedup-expiry', int(now + window), extra.key)
    end
  end
end
if large then call('HSET', KEYS[1], 'large', large) end
writeRefs(first, join(counts, ''), string.rep(packExpiry(now + queue.ttl), #admitted))
fanOut(audience, ids)

if soonest < queue.due then
  call('HSET', KEYS[1], 'due', int(soonest))
  for _, consumer in ipairs(audience) do wake(consumer.name) end
end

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

result = join(result, '\n')
remember(lane, sequence, ARGV[4], result, known)
local upkeepDue = now >= math.min(queue.upkeep, queue.due)
return {result, upkeepDue and 2 + math.floor(4 * count * #audience / SLICE) or 0}
