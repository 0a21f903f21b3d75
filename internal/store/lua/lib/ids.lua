-- Lists of IDs.

-- onlyIDs drops what is not an ID: any client can push onto a consumer's list.
local function onlyIDs(entries)
  if not string.find(' ' .. table.concat(entries, ' ') .. ' ', ' [^1-9]') and
      not string.find(table.concat(entries), '%D') then
    return entries
  end
  local ids = {}
  for _, entry in ipairs(entries) do
    if string.find(entry, '^[1-9]%d*$') then ids[#ids + 1] = entry end
  end
  return ids
end

-- pushFront puts IDs at the head of a list, lowest first.
local function pushFront(key, ids)
  table.sort(ids, function(a, b) return tonumber(a) > tonumber(b) end)
  sliced('LPUSH', key, ids)
end

-- sift removes and returns the doomed among the first IDs of a list, and keeps
-- the order of the others.
local function sift(key, window, doomed)
  local entries = checked('LRANGE', key, '0', int(window - 1))
  local removed, kept = {}, {}
  for _, id in ipairs(onlyIDs(entries)) do
    if doomed(id) then removed[#removed + 1] = id else table.insert(kept, 1, id) end
  end
  if #kept < #entries then
    call('LTRIM', key, int(#entries), '-1')
    sliced('LPUSH', key, kept)
  end
  return removed
end
