--include jobs
--include known
--include once
-- Begins the job of discarding what a consumer has ready or waiting for a retry.
--
-- ARGV[2..4]  see once
-- ARGV[5]     consumer
-- ARGV[6..]   subject patterns; none for everything

local name = ARGV[5]

return once(function()
  requireConsumer(name)
  requireNoJob(name)
  beginJob(name, {kind = 'purge', phase = 1, patterns = ARGV[6] and {unpack(ARGV, 6)}})
  call('HDEL', prefix .. 'state:' .. name, 'purged')
  return ''
end)
