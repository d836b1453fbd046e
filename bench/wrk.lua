-- Sends the tokens of a file in turn, and checks that every answer is a 200 for dtanner.
local threads, requests, turn = {}, {}, 0
wrong = 0

function setup(thread) table.insert(threads, thread) end

-- The arguments are the target and the file of tokens. Either may be "-", for none.
function init(args)
  local target = args[1] ~= '-' and args[1] or nil
  local function add(authorization)
    table.insert(requests, wrk.format(nil, nil, { Authorization = authorization, ['X-Switch-User-Once'] = target }))
  end
  if args[2] ~= '-' then for token in io.lines(args[2]) do add('Bearer ' .. token) end else add(nil) end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status, _, body)
  if status ~= 200 or not body:find('"dtanner"', 1, true) then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests":%d,"seconds":%f,"p99Ms":%f,"failures":%d}', summary.requests, summary.duration / 1e6,
    latency:percentile(99) / 1000, threads[1]:get('wrong') + errors.connect + errors.read + errors.write + errors.timeout))
end
