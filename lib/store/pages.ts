import { setTimeout as sleep } from 'node:timers/promises'
import { invalidValue, show } from '../core/errors.js'
import { limits } from '../core/limits.js'

/** About how much stored text a page or one step of a scan loads. One item that is larger is loaded alone. */
export const pageBytes = 4 * 1024 * 1024

export const checkPageSize = (limit: number = 100): number => {
  if (Number.isInteger(limit) && limit >= 1 && limit <= limits.pageSize) return limit
  throw invalidValue(`limit must be an integer from 1 to ${limits.pageSize}, but is ${show(limit)}.`)
}

/** SQLite hands its lock to whoever asks at the right moment, so a long run of batches pauses for other processes. */
const [runMs, pauseMs] = [50, 10]

/** Runs a batch again and again, for as long as it says that it found something to do. */
export const inBatches = async (batch: () => Promise<boolean>): Promise<void> => {
  for (let since = performance.now(); await batch();) {
    if (performance.now() - since < runMs) continue
    await sleep(pauseMs)
    since = performance.now()
  }
}
