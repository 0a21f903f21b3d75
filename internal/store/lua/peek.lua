--include ids
--include known
-- Lists a consumer's ready messages: its suspects, the parked, then its list.
--
-- ARGV[2]     consumer
-- ARGV[3..4]  how many to skip, and the most to list
-- Returns the IDs.

local name, skip, limit = ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
requireConsumer(name)

local ids = {}
local function take(count, range, key)
  local length = checked(count, key)
  if skip < length and #ids < limit then
    for _, id in ipairs(onlyIDs(call(range, key, int(skip), int(skip + limit - #ids - 1)))) do ids[#ids + 1] = id end
  end
  skip = math.max(0, skip - length)
end

take('ZCARD', 'ZRANGE', prefix .. 'suspects:' .. name)
take('ZCARD', 'ZRANGE', prefix .. 'parked:' .. name)
take('LLEN', 'LRANGE', prefix .. 'kept:' .. name)
take('LLEN', 'LRANGE', prefix .. 'ready:' .. name)
return ids
