--include lease
-- Gives a new instance its lease.
--
-- ARGV[2..4]  consumer, instance, lease in ms
-- Returns {the queue's epoch, lease granted in ms}. The epoch is empty if
-- there is no queue, and the lease 0 if the consumer is not registered.

local name, instance = ARGV[2], ARGV[3]
if not queue.exists then return {'', 0} end
local epoch = call('HGET', KEYS[1], 'epoch')
if checked('SISMEMBER', prefix .. 'consumers', name) == 0 then return {epoch, 0} end

checked('ZCARD', prefix .. 'instances:' .. name)
allowWhenFull()
checked('HSETNX', prefix .. 'state:' .. name, 'generation:' .. instance, '0')
return {epoch, extendLease(name, instance, tonumber(ARGV[4]), false)}
