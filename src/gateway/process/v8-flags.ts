import { setFlagsFromString } from 'node:v8'

export const V8_FLAGS: readonly string[] = [
  // In a burst, V8 can mistake a request's objects for long-lived ones and allocate all later ones
  // in the old generation, which costs CPU and memory.
  '--no-allocation-site-pretenuring',
  // So little survives a scavenge that waking helper threads costs more than they save.
  '--no-parallel-scavenge',
  // V8 would let the heap grow to four times what is in use before it collects.
  '--heap-growing-percent=30'
]

/** Only for a process that is the gateway's own. */
export function tuneV8(): void {
  for (const flag of V8_FLAGS) setFlagsFromString(flag)
}
