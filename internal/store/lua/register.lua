--include known
-- Adds a consumer to an existing queue.
--
-- ARGV[2]  consumer
-- ARGV[3]  its rules as JSON, or "" for the defaults
-- ARGV[4]  the most consumers that a queue may have
-- Returns {1, the rules that it has}, or {0, ""} if an earlier consumer of that
-- name is still being removed.

local name = ARGV[2]
requireQueue()
local stored = checked('HGET', prefix .. 'rules', name)
if checked('SISMEMBER', prefix .. 'consumers', name) == 1 then return {1, stored or ''} end
if checked('SISMEMBER', prefix .. 'leaving', name) == 1 then return {0, ''} end
if call('SCARD', prefix .. 'consumers') >= tonumber(ARGV[4]) then fail('crowded', ARGV[4]) end

call('SADD', prefix .. 'consumers', name)
if ARGV[3] ~= '' then call('HSET', prefix .. 'rules', name, ARGV[3]) end
call('DEL', prefix .. 'unregistered:' .. name)
return {1, ARGV[3]}
