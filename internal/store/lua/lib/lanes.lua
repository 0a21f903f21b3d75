-- Safe resending. The hash lanes maps each sender to "expiry sequence result"
-- for its last request. It has no TTL, so that Redis cannot evict it.

local function forgetOldLanes()
  local sample = call('HRANDFIELD', prefix .. 'lanes', '16', 'WITHVALUES') or {}
  for i = 1, #sample, 2 do
    if (tonumber(string.match(sample[i + 1], '^%d+')) or 0) < now then call('HDEL', prefix .. 'lanes', sample[i]) end
  end
end

-- recall returns the result of a request that already ran, and whether the
-- lane is known. A request that arrives after its successor must not run.
local function recall(lane, sequence)
  local record = checked('HGET', prefix .. 'lanes', lane)
  if not record then return nil, false end
  local last, result = string.match(record, '^%d+ (%d+) (.*)$')
  if tonumber(last) > tonumber(sequence) then fail('stale', lane) end
  return last == sequence and result or nil, true
end

local function remember(lane, sequence, life, result, known)
  if not known then forgetOldLanes() end
  call('HSET', prefix .. 'lanes', lane, int(now + life) .. ' ' .. sequence .. ' ' .. result)
end
