--include admit
--include fanout
--include numbering
-- Publishing: the checks, then the writes.

-- join is table.concat for a list longer than miniredis's Lua can take at once.
local function join(list, separator)
  local parts = {}
  for from = 1, #list, SLICE do
    parts[#parts + 1] = table.concat(list, separator, from, math.min(from + SLICE - 1, #list))
  end
  return table.concat(parts, separator)
end

local function indexExtras(listed)
  local extras = {}
  for _, extra in ipairs(listed) do
    local due = tonumber(extra.at or '') or now + (tonumber(extra.delay or '') or 0)
    if due > now then
      checked('ZCARD', prefix .. 'scheduled')
      extra.due = due
    end
    extras[extra.index] = extra
  end
  return extras
end

-- publish takes count messages that follow bodies[offset], the number of them
-- in each call, and their extras; the script publish describes these. It sets
-- id in the extras of what it publishes, and returns the lines of the result
-- and the number of consumers.
local function publish(bodies, offset, count, sizes, listed)
  if not queue.exists then fail('nobody', prefix) end
  local audience = loadAudience()
  if #audience == 0 and queue.retention == 0 then fail('nobody', prefix) end

  local extras, subjects, routes, everyone = indexExtras(listed), {}, {}, route(audience, '')
  for i = 1, count do
    if audience.readsSubjects then subjects[i] = string.match(bodies[offset + i], '^\t([^\t]*)') end
    routes[i] = audience.filtered and route(audience, subjects[i]) or everyone
  end
  local window = #listed > 0 and tonumber(call('HGET', KEYS[1], 'dedup') or '') or 0
  local first = firstID(count)
  local result = {int(first)}
  local admitted = admit(sizes, routes, extras, first, result)

  call('INCRBY', prefix .. 'nextid', int(#admitted))

  local stamp, messages = 'fl1\t' .. int(now), prefix .. 'message:'
  local counts, large, soonest = {}, nil, queue.due
  for i, index in ipairs(admitted) do
    local id, body, extra, r = format('%d', first + i - 1), bodies[offset + index], extras[index], routes[index]
    if #body > LARGE then large = id end
    if extra and extra.due then
      call('SET', messages .. id, 'fl1\t' .. int(extra.due) .. body)
      -- Redis breaks ties as text, so a fraction puts shorter IDs first.
      call('ZADD', prefix .. 'scheduled', format('%d.%02d', extra.due, #id), id)
      counts[i], soonest = packCount(0), math.min(soonest, extra.due)
    else
      call('SET', messages .. id, stamp .. body, 'PX', r.ttl)
      counts[i] = r.count
      address(audience, r, id, id, subjects[index])
    end
    if extra then
      extra.id = id
      if extra.key then
        call('HSET', prefix .. 'dedup', extra.key, id)
        call('ZADD', prefix .. 'dedup-expiry', int(now + window), extra.key)
      end
    end
  end
  if large then call('HSET', KEYS[1], 'large', large) end
  writeRefs(first, join(counts, ''), string.rep(packExpiry(now + queue.ttl), #admitted))
  fanOut(audience)

  if soonest < queue.due then
    call('HSET', KEYS[1], 'due', int(soonest))
    for _, consumer in ipairs(audience) do wake(consumer.name) end
  end
  return result, #audience
end
