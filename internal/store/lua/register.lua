--include known
-- Adds a consumer to an existing queue.
--
-- ARGV[2]  consumer
-- ARGV[3]  the most consumers that a queue may have
-- Returns 1, or 0 if an earlier consumer of that name is still being removed.

local name = ARGV[2]
requireQueue()
if checked('SISMEMBER', prefix .. 'consumers', name) == 1 then return 1 end
if checked('SISMEMBER', prefix .. 'leaving', name) == 1 then return 0 end
if call('SCARD', prefix .. 'consumers') >= tonumber(ARGV[3]) then fail('crowded', ARGV[3]) end
call('SADD', prefix .. 'consumers', name)
call('DEL', prefix .. 'unregistered:' .. name)
return 1
