-- attempts:<consumer> maps an ID to "failures crashes". A message that never
-- failed has no entry.
--
-- A crash does not say which of the held messages caused it, so suspicion
-- grows in steps, and only a message that was alone is ever blamed.

local SUSPECT = 2 -- crashes after which an instance holds one such message at a time
local ALONE = 3 -- crashes after which an instance holds nothing beside it

local function parseAttempts(entry)
  if not entry then return 0, 0 end
  local failures, crashes = string.match(entry, '^(%d+) (%d+)$')
  return tonumber(failures) or 0, tonumber(crashes) or 0
end

local function readAttempts(name, id)
  return parseAttempts(call('HGET', prefix .. 'attempts:' .. name, id))
end
