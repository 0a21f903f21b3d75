--include lanes
--include refs
--include wake
-- Stores messages and pushes their IDs onto every consumer's list.
--
-- ARGV[2]   lane
-- ARGV[3]   sequence number within the lane
-- ARGV[4]   how long to remember the result, in ms
-- ARGV[5..] messages, each without the leading "fl1\t<time>" of its header
-- Returns {first ID, 1 if upkeep is due}.

local LARGE = 16384
local lane, sequence = ARGV[2], ARGV[3]
local count = #ARGV - 4

local earlier, known = recall(lane, sequence)
if earlier then return {earlier, 0} end

local names = queue.exists and checked('SMEMBERS', prefix .. 'consumers') or {}
if #names == 0 then fail('nobody', prefix) end

local idle = {}
for _, name in ipairs(names) do
  if checked('LLEN', prefix .. 'ready:' .. name) == 0 then idle[#idle + 1] = name end
end
local first = (tonumber(checked('GET', prefix .. 'nextid')) or 0) + 1
for chunk = math.floor(first / CHUNK), math.floor((first + count - 1) / CHUNK) do
  checked('STRLEN', chunkKey(chunk))
end

call('INCRBY', prefix .. 'nextid', int(count))

local ids, stamp, ttl, messages, large = {}, 'fl1\t' .. int(now), int(queue.ttl), prefix .. 'message:', nil
for i = 1, count do
  local id, body = format('%d', first + i - 1), ARGV[4 + i]
  ids[i] = id
  call('SET', messages .. id, stamp .. body, 'PX', ttl)
  if #body > LARGE then large = id end
end
if large then call('HSET', KEYS[1], 'large', large) end
writeRefs(first, string.rep(packCount(#names), count), string.rep(packExpiry(now + queue.ttl), count))

for _, name in ipairs(names) do sliced('RPUSH', prefix .. 'ready:' .. name, ids) end
for _, name in ipairs(idle) do wake(name) end

remember(lane, sequence, ARGV[4], ids[1], known)
return {ids[1], now >= queue.upkeep and 1 or 0}
