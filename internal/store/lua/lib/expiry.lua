--include refs
-- How long payloads live. A dead letter pins its payload, which then has no
-- TTL: in the hash pins, the field <id> counts the dead letters, and until:<id>
-- is when the payload would have expired.

local function noteExpiry(id, time)
  local key = chunkKey(math.floor(id / CHUNK))
  if (tonumber(redis.pcall('STRLEN', key)) or 0) > 0 then
    call('SETRANGE', key, int(2 * CHUNK + 4 * (id % CHUNK)), packExpiry(time))
  end
end

-- prolong keeps a payload until at least the given time.
local function prolong(id, time)
  local message = prefix .. 'message:' .. id
  local left = call('PTTL', message)
  if left == -1 then
    local pinned = tonumber(call('HGET', prefix .. 'pins', 'until:' .. id) or '')
    if pinned and pinned < time then call('HSET', prefix .. 'pins', 'until:' .. id, int(time)) end
  elseif left >= 0 and now + left < time then
    call('PEXPIRE', message, int(time - now))
    noteExpiry(id, time)
  end
end

local function pin(id)
  local message = prefix .. 'message:' .. id
  if call('HINCRBY', prefix .. 'pins', id, '1') == 1 then
    call('HSET', prefix .. 'pins', 'until:' .. id, int(now + call('PTTL', message)))
  end
  call('PERSIST', message)
end

local function unpin(id)
  if call('HINCRBY', prefix .. 'pins', id, '-1') > 0 then return end
  local time = tonumber(call('HGET', prefix .. 'pins', 'until:' .. id) or '') or 0
  call('HDEL', prefix .. 'pins', id, 'until:' .. id)
  time = math.max(time, now + queue.ttl)
  call('PEXPIRE', prefix .. 'message:' .. id, int(time - now))
  noteExpiry(id, time)
end

-- expired is also true of a payload that only dead letters keep alive.
local function expired(id)
  local left = call('PTTL', prefix .. 'message:' .. id)
  if left ~= -1 then return left == -2 end
  return (tonumber(redis.pcall('HGET', prefix .. 'pins', 'until:' .. id) or '') or math.huge) < now
end
