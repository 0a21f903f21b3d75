-- A consumer's limits across all its instances.

local function countInFlight(name)
  local total = 0
  for _, instance in ipairs(call('ZRANGE', prefix .. 'instances:' .. name, '0', '-1')) do
    total = total + checked('SCARD', prefix .. 'held:' .. name .. ':' .. instance)
  end
  return total
end

-- The field turn of the consumer's state is when the next message may start, in
-- microseconds. It may fall this far behind, to make up for late claims.
local RATE_SLACK = 20000

-- rateAllowance returns how many messages may start now, and a function that
-- spends some of them and returns the time of the next turn in ms.
local function rateAllowance(name, rules)
  local state, interval = prefix .. 'state:' .. name, rules.rate_per * 1000 / rules.rate
  local micros = clock[1] * 1000000 + clock[2]
  local turn = tonumber(call('HGET', state, 'turn') or '') or 0
  turn = math.min(math.max(turn, micros - RATE_SLACK), micros + interval) -- the limit may have been raised
  return math.max(0, math.floor((micros - turn) / interval) + 1), function(spent)
    turn = math.ceil(turn + spent * interval)
    call('HSET', state, 'turn', int(turn))
    return math.ceil(turn / 1000)
  end
end
