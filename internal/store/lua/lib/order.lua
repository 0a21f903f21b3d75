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

-- ownOrPark returns true if the message may be handled now.
local function ownOrPark(name, id, key)
  local order = prefix .. 'order:' .. name
  local owner = call('HGET', order, 'key:' .. key)
  if not owner then
    call('HSET', order, 'key:' .. key, id, id, key)
  elseif owner ~= id then
    call('HSET', order, id, key)
    call('ZADD', prefix .. 'parked:' .. name, id, id)
    call('ZADD', prefix .. 'lines:' .. name, '0', placeInLine(key, id))
    return false
  end
  return true
end

-- passKey makes the first in a key's line its owner, and ready. It returns
-- false if nobody was waiting.
local function passKey(name, key)
  local order, lines = prefix .. 'order:' .. name, prefix .. 'lines:' .. name
  local first = call('ZRANGEBYLEX', lines, '[' .. key .. '\t', '(' .. key .. '\n', 'LIMIT', '0', '1')[1]
  if not first then
    call('HDEL', order, 'key:' .. key)
    return false
  end
  local id = string.match(first, '\t0*(%d+)$')
  call('ZREM', lines, first)
  call('ZREM', prefix .. 'parked:' .. name, id)
  call('HSET', order, 'key:' .. key, id)
  call('LPUSH', prefix .. 'ready:' .. name, id)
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
