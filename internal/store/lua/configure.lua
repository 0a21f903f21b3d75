-- Creates the queue if need be, and changes its settings.
--
-- ARGV[2]   the epoch, used if the queue is new
-- ARGV[3]   the default TTL in ms, used if the queue is new
-- ARGV[4..] fields and values to set in meta
-- Returns the epoch.

if not queue.exists then call('HSET', KEYS[1], 'format', int(FORMAT), 'epoch', ARGV[2], 'ttl', ARGV[3]) end
if #ARGV > 3 then call('HSET', KEYS[1], unpack(ARGV, 4)) end
return call('HGET', KEYS[1], 'epoch')
