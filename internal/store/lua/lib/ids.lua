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
