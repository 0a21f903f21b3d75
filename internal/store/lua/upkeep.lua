--include lanes
--include retire
-- One bounded step of the housekeeping that producers and instances share.
-- Returns 1 if there is more to do at once.

local INTERVAL = 1000

if not queue.exists then return 0 end
allowWhenFull()
forgetOldLanes()

local leaving = checked('SRANDMEMBER', prefix .. 'leaving')
if leaving then
  retireStep(leaving)
  return 1
end
call('HSET', KEYS[1], 'upkeep', int(now + INTERVAL))
return 0
