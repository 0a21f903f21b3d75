--include known
--include once
--include schedule
-- Takes back a scheduled message.
--
-- ARGV[2..4]  see once
-- ARGV[5]     ID
-- Returns "1", or "0" if it is not scheduled.

return once(function()
  requireQueue()
  if checked('ZREM', prefix .. 'scheduled', ARGV[5]) == 0 then return '0' end
  call('DEL', prefix .. 'message:' .. ARGV[5])
  call('HINCRBY', KEYS[1], 'cancelled', '1')
  noteNextDue()
  return '1'
end)
