--include wake
-- Order by key. One message at a time owns a key, through its retries and
-- crashes; the others with that key are parked until it is finished or dead.
--
--   order:<consumer>   hash: key:<key> -> its owner, and <id> -> its key
--   parked:<consumer>  sorted set of the parked IDs
--   lines:<consumer>   the same as "<key> TAB <padded ID>", to find a key's next

local function checkOrderKeys(name)
  checked('HLEN', prefix .. 'order:' .. name)
  checked('ZCARD', prefix .. 'parked:' .. name)
  checked('ZCARD', prefix .. 'lines:' .. name)
end

local function placeInLine(key, id)
  return key .. format('\t%016d', tonumber(id))
end

local function park(name, id, key)
  call('HSET', prefix .. 'order:' .. name, id, key)
  call('ZADD', prefix .. 'parked:' .. name, id, id)
  call('ZADD', prefix .. 'lines:' .. name, '0', placeInLine(key, id))
end

-- unparkFirst makes the first in a key's line its owner and returns it, if there
-- is one before the given place.
local function unparkFirst(name, key, before)
  local lines = prefix .. 'lines:' .. name
  local first = call('ZRANGEBYLEX', lines, '[' .. key .. '\t', '(' .. before, 'LIMIT', '0', '1')[1]
  if not first then return nil end
  local id = string.match(first, '\t0*(%d+)$')
  call('ZREM', lines, first)
  call('ZREM', prefix .. 'parked:' .. name, id)
  call('HSET', prefix .. 'order:' .. name, 'key:' .. key, id)
  return id
end

-- takeTurn returns the ID to handle now for a message that has left the list, or
-- nil if it is parked. An owner gives way to an older message, such as one that
-- was replayed.
local function takeTurn(name, id, key)
  local owner = call('HGET', prefix .. 'order:' .. name, 'key:' .. key)
  if not owner then
    call('HSET', prefix .. 'order:' .. name, 'key:' .. key, id, id, key)
    return id
  end
  local older = owner == id and unparkFirst(name, key, placeInLine(key, id))
  if owner == id and not older then return id end
  park(name, id, key)
  return older or nil
end

-- passKey makes the first in a key's line its owner, and ready. It returns
-- false if nobody was waiting.
local function passKey(name, key)
  local id = unparkFirst(name, key, key .. '\n')
  if not id then
    call('HDEL', prefix .. 'order:' .. name, 'key:' .. key)
    return false
  end
  -- A purge has yet to judge it.
  local purging = string.find(call('HGET', prefix .. 'state:' .. name, 'job') or '', '"kind":"purge"', 1, true)
  call('LPUSH', prefix .. (purging and 'kept:' or 'ready:') .. name, id)
  return true
end

-- leaveLines takes IDs out of their lines, and makes the next owners ready.
local function leaveLines(name, ids)
  local order, parked, lines = prefix .. 'order:' .. name, prefix .. 'parked:' .. name, prefix .. 'lines:' .. name
  local keys, freed, woken = redis.pcall('HMGET', order, unpack(ids)), {}, false
  if keys.err then return end
  call('HDEL', order, unpack(ids))
  for i, key in ipairs(keys) do
    if key and call('ZREM', lines, placeInLine(key, ids[i])) == 1 then
      call('ZREM', parked, ids[i])
    elseif key then
      freed[#freed + 1] = key
    end
  end
  for i = #freed, 1, -1 do woken = passKey(name, freed[i]) or woken end
  if woken then wake(name) end
end
