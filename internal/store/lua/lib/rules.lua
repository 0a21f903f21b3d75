-- The hash rules has a JSON object for each consumer whose settings are not
-- the defaults.

local NO_RULES = {}

local function readRules(name)
  local stored = checked('HGET', prefix .. 'rules', name)
  return stored and cjson.decode(stored) or NO_RULES
end
