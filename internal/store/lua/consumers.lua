--include known
-- Returns the names of the registered consumers.

requireQueue()
return checked('SMEMBERS', prefix .. 'consumers')
