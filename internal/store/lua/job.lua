--include working
-- One step of a consumer's job.
--
-- ARGV[2]  consumer
-- Returns {1 once it has none, how many messages its latest purge discarded}.

allowWhenFull()
local done = jobStep(ARGV[2])
return {done and 1 or 0, tonumber(call('HGET', prefix .. 'state:' .. ARGV[2], 'purged') or '0')}
