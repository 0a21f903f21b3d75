-- Creates the queue if need be, and changes its settings.
--
-- ARGV[2..4]  the epoch, TTL and deduplication window of a new queue
-- ARGV[5..]   fields and values to set in meta

if not queue.exists then
  call('HSET', KEYS[1], 'format', int(FORMAT), 'epoch', ARGV[2], 'ttl', ARGV[3], 'dedup', ARGV[4])
end
if #ARGV > 4 then call('HSET', KEYS[1], unpack(ARGV, 5)) end
return 1
