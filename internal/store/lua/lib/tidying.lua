--include history
--include lanes
--include promote
--include retire
--include sweep
--include working
-- The housekeeping that producers and instances share.

local UPKEEP_INTERVAL = 1000

local function forgetOldKeys()
  local keys = checked('ZRANGEBYSCORE', prefix .. 'dedup-expiry', '-inf', int(now), 'LIMIT', '0', int(SLICE))
  sliced('HDEL', prefix .. 'dedup', keys)
  sliced('ZREM', prefix .. 'dedup-expiry', keys)
  return #keys == SLICE
end

local function retireLapsedListener()
  local name = checked('ZRANGEBYSCORE', prefix .. 'listeners', '-inf', int(now), 'LIMIT', '0', '1')[1]
  if name then beginRetiring(name, false) end
  return name
end

local function continueAny(set, step)
  local name = checked('SRANDMEMBER', prefix .. set)
  if name then step(name) end
  return name
end

local function tidyStep()
  if forgetOldKeys() or retireLapsedListener() or continueAny('leaving', retireStep) or
      continueAny('busy', jobStep) or trimHistory() or sweepStep() then
    return true
  end
  forgetOldLanes()
  call('HSET', KEYS[1], 'upkeep', int(now + UPKEEP_INTERVAL))
end

-- upkeepStep returns true if there is more to do at once.
local function upkeepStep()
  local more = now >= queue.upkeep and tidyStep()
  if now >= queue.due then more = promoteStep() or more end
  return more
end
