// The Lua that runs in Redis. It may use only the commands that the manual's ACL allows.

/**
 * An empty collection and a lost one look alike, and the next write makes either anew. So each has a marker,
 * which is not a replica and which readers ignore. A missing marker starts a new epoch, which every node acts on.
 * The marker in the records has the epoch's stamp, and the greatest age that a node has counted for it.
 *
 * A second marker stays from the loss of the records until a node says that they are back. If there are records
 * but neither key has a marker, nothing was lost: an older release wrote them.
 */
export const RENEW_KEYS = `
local epoch = redis.call('GET', KEYS[1])
if epoch and not string.match(epoch, '^%d+%-[%w_]+$') then return {epoch, '0', 0} end
local newRecords = redis.call('HSETNX', KEYS[2], 'kept', '') == 1
local newCancels = redis.call('ZADD', KEYS[3], 'NX', '+inf', 'kept') == 1
if newRecords then
  local page = redis.call('HSCAN', KEYS[2], 0)
  local isEmpty = page[1] == '0' and #page[2] == 2
  local wasUsed = epoch or redis.call('EXPIRE', KEYS[4], ARGV[2]) == 1
  if not newCancels or (isEmpty and wasUsed) then redis.call('HSET', KEYS[2], 'lacking', '') end
end
if newRecords or newCancels or not epoch then
  epoch = ARGV[1]
  redis.call('SET', KEYS[1], epoch)
end
local counted, age = string.match(redis.call('HGET', KEYS[2], 'kept'), '^(%S+) (%d+)$')
if counted ~= epoch then age = '0' end
if ARGV[3] == epoch and tonumber(ARGV[4]) > tonumber(age) then
  age = ARGV[4]
  redis.call('HSET', KEYS[2], 'kept', epoch .. ' ' .. age)
end
if ARGV[3] == epoch and ARGV[5] == 'whole' then redis.call('HDEL', KEYS[2], 'lacking') end
for _, key in ipairs(KEYS) do redis.call('EXPIRE', key, ARGV[2]) end
return {epoch, age, redis.call('HGET', KEYS[2], 'lacking') and 1 or 0}`;

/** ARGV has pairs of a field and a version. A field is deleted only at that version, so a newer record stays. */
export const DELETE_VERSIONS = `
for i = 1, #ARGV, 2 do
  local value = redis.call('HGET', KEYS[1], ARGV[i])
  if value and string.sub(value, 1, #ARGV[i + 1]) == ARGV[i + 1] then redis.call('HDEL', KEYS[1], ARGV[i]) end
end`;

/** ARGV has the reader's own fingerprint. The bulletin is left out if the reader has it already. */
export const READ_BULLETIN = `
local fingerprint = redis.call('HGET', KEYS[1], 'fingerprint') or ''
if fingerprint == ARGV[1] then return {fingerprint} end
return {fingerprint, redis.call('HGET', KEYS[1], 'savedAt'), redis.call('HGET', KEYS[1], 'bulletin')}`;

/** ARGV has the expected fingerprint and the key's lifetime, then perhaps a new fingerprint, time and bulletin. */
export const KEEP_BULLETIN = `
if (redis.call('HGET', KEYS[1], 'fingerprint') or '') ~= ARGV[1] then return 0 end
if ARGV[3] then redis.call('HSET', KEYS[1], 'fingerprint', ARGV[3], 'savedAt', ARGV[4], 'bulletin', ARGV[5]) end
redis.call('EXPIRE', KEYS[1], ARGV[2])
return 1`;
