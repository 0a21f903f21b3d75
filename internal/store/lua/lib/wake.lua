-- Idle instances wait in BLPOP on wake:<consumer>, which holds at most one
-- token. A lost token only delays, so a failure here is ignored.

local function wake(name)
  local key = prefix .. 'wake:' .. name
  if redis.pcall('LLEN', key) == 0 then call('RPUSH', key, '1') end
end
