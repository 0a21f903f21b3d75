--include lease
-- Gives a new instance its lease.
--
-- ARGV[2..4]  consumer, instance, lease in ms
-- Returns {the queue's epoch, lease granted in ms, 1 if it was unregistered,
-- its rules, the last ID issued before a listener was registered}.
-- The epoch is empty if there is no queue, and the lease 0 if the consumer is
-- not registered.

local name, instance = ARGV[2], ARGV[3]
local epoch = call('HGET', KEYS[1], 'epoch') or ''
if not queue.exists or checked('SISMEMBER', prefix .. 'consumers', name) == 0 then
  return {epoch, 0, call('EXISTS', prefix .. 'unregistered:' .. name), '', 0}
end

local rules = checked('HGET', prefix .. 'rules', name) or ''
local since = checked('HGET', prefix .. 'state:' .. name, 'since')
checked('ZCARD', prefix .. 'instances:' .. name)
allowWhenFull()
checked('HSETNX', prefix .. 'state:' .. name, 'generation:' .. instance, '0')
return {epoch, extendLease(name, instance, tonumber(ARGV[4]), false), 0, rules, tonumber(since or '0')}
