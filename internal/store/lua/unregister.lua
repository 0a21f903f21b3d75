--include known
--include retire
-- One step of removing a consumer and releasing all that it had.
--
-- ARGV[2]  consumer
-- ARGV[3]  "begin" to remove it if it is registered, else "continue"
-- Returns 1 when it is gone, else 0.

local name = ARGV[2]
allowWhenFull()
if checked('SISMEMBER', prefix .. 'leaving', name) == 0 then
  if ARGV[3] ~= 'begin' then return 1 end
  requireConsumer(name)
  beginRetiring(name, string.sub(name, 1, 1) ~= '~')
end
return retireStep(name) and 1 or 0
