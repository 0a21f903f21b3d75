--include attempts
--include ids
-- Making messages ready again.

local function checkRequeueKeys(name)
  checked('LLEN', prefix .. 'ready:' .. name)
  checked('ZCARD', prefix .. 'suspects:' .. name)
  checked('HLEN', prefix .. 'attempts:' .. name)
end

-- pushFront puts IDs at the head of a list, lowest first.
local function pushFront(key, ids)
  local value = {}
  for _, id in ipairs(ids) do value[id] = tonumber(id) end
  table.sort(ids, function(a, b) return value[a] > value[b] end)
  sliced('LPUSH', key, ids)
end

-- requeue puts IDs at the head of the consumer's list, lowest first, or among
-- its suspects.
local function requeue(name, ids)
  local trusted = {}
  for i, entry in ipairs(sliced('HMGET', prefix .. 'attempts:' .. name, ids)) do
    local _, crashes = parseAttempts(entry)
    if crashes >= SUSPECT then
      call('ZADD', prefix .. 'suspects:' .. name, ids[i], ids[i])
    else
      trusted[#trusted + 1] = ids[i]
    end
  end
  pushFront(prefix .. 'ready:' .. name, trusted)
end
