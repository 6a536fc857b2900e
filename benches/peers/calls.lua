-- Arguments: the request with @ID@ and @KEY@ in it, the first key, the number of keys,
-- "random" or "in-order", and "fixed" or "new" MessageIDs, or "new-bytes" for a new comment as well.
local head, middle, tail, first, keys, is_random, has_new_ids, has_comment
local count = 0

function init(arguments)
    local body = arguments[1]
    has_comment = arguments[5] == "new-bytes"
    local length = #body - #"@ID@" - #"@KEY@" + 12 + 10 + (has_comment and 19 or 0)
    head, middle, tail = body:match("(.*)@ID@(.*)@KEY@(.*)")
    head = "POST " .. wrk.path .. " HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: text/xml; charset=utf-8\r\n"
        .. "SOAPAction: \"\"\r\nContent-Length: " .. length .. "\r\n\r\n" .. head
    first, keys = tonumber(arguments[2]), tonumber(arguments[3])
    is_random, has_new_ids = arguments[4] == "random", arguments[5] ~= "fixed"
    math.randomseed(os.time())
end

function request()
    count = count + 1
    local key = first + (is_random and math.random(0, keys - 1) or count % keys)
    local id = has_new_ids and count or 0
    return string.format(has_comment and "%s%012d%s%010d%s<!--%012d-->" or "%s%012d%s%010d%s", head, id, middle, key, tail, id)
end

function done(summary, latency)
    local errors = summary.errors
    io.write(string.format('\n{"calls":%d,"seconds":%f,"p50":%d,"p99":%d,"errors":%d}', summary.requests,
        summary.duration / 1e6, latency:percentile(50), latency:percentile(99),
        errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
