--include known
--include wake
-- Reads a consumer's rules, or replaces them if they are as expected.
--
-- ARGV[2]     consumer
-- ARGV[3..4]  optional: the rules expected and the new ones, as JSON or ""
-- Returns the rules that it has afterwards.

local name, key = ARGV[2], prefix .. 'rules'
requireConsumer(name)
local stored = checked('HGET', key, name) or ''
if stored ~= ARGV[3] then return stored end

call('HDEL', key, name)
if ARGV[4] ~= '' then call('HSET', key, name, ARGV[4]) end
wake(name)
return ARGV[4]
