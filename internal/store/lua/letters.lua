--include known
-- Lists dead letters in ID order.
--
-- ARGV[2]     consumer
-- ARGV[3..4]  the first and the last ID
-- ARGV[5]     the most to list
-- Returns {IDs, their entries in errors}.

local name = ARGV[2]
requireConsumer(name)
local ids = checked('ZRANGEBYSCORE', prefix .. 'dead:' .. name, ARGV[3], ARGV[4], 'LIMIT', '0', ARGV[5])
return {ids, sliced('HMGET', prefix .. 'errors:' .. name, ids)}
