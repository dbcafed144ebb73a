import { isTenantryError } from '../../../core/errors.js'
import { checkArgument, checkKeys } from '../../../core/options.js'
import { forEachAtOnce } from '../../concurrency.js'
import { feed } from '../../intake.js'
import { asking, listOf, streamOf } from '../../outflow.js'
import type { BlobProvider } from '../../provider.js'
import { sourceOf } from '../../sources.js'
import { claimsPrefix, newClaim, placeClaim, sweepClaims } from './claims.js'

export interface CopyProgress {
  readonly copied: number
  /** Blobs that the new provider has already, or that were deleted meanwhile. */
  readonly skipped: number
  /** Blobs that cannot be decrypted, or whose names the new provider cannot hold. They stay with the old one. */
  readonly failed: number
  readonly bytes: number
}

export interface CopyOptions {
  /** Hears the totals after each blob, with that blob's key, and its error if it failed. */
  readonly onProgress?: (progress: CopyProgress & { readonly key: string; readonly error?: Error }) => unknown
  /** How many blobs are copied at a time. Default 4. */
  readonly concurrency?: number
  readonly signal?: AbortSignal
}

export interface Pair {
  readonly primary: BlobProvider
  readonly fallback: BlobProvider
}

/** Resolves to the bytes that were copied, or to nothing if there was no need. */
const copyOne = async ({ primary, fallback }: Pair, key: string, signal?: AbortSignal): Promise<number | undefined> => {
  if (await asking(primary, () => primary.stat(key))) return undefined
  const blob = await asking(fallback, () => fallback.read(key))
  if (!blob) return undefined
  const { size, contentType } = blob
  const source = sourceOf(streamOf(fallback, blob.content, size))
  const deleted = new Error('The blob was deleted during its copy.')
  let claim: string | undefined
  let claiming: Promise<unknown> | undefined

  const next = async (): Promise<IteratorResult<unknown>> => {
    const step = await source.next()
    if (!step.done) return step
    signal?.throwIfAborted()
    const placed = (claim = newClaim(key))
    await (claiming = asking(primary, () => placeClaim(primary, placed)))
    if (await asking(fallback, () => fallback.stat(key))) return step
    throw deleted
  }
  try {
    // Create-only, so that whatever the application has saved meanwhile stays.
    const { saved } = await feed({ ...source, next }, { maxBytes: Infinity, size, signal }, (content) =>
      asking(primary, () => primary.save(key, content, { contentType, overwrite: false, size, signal })),
    )
    return saved ? size : undefined
  } catch (error) {
    // A service may cut off the reader of a blob that is deleted.
    if (error === deleted || !(await fallback.stat(key).catch(() => true))) return undefined
    throw error
  } finally {
    source.release()
    await Promise.allSettled([claiming])
    const placed = claim
    if (placed !== undefined) await asking(primary, () => primary.delete(placed))
  }
}

/** It keeps no record of its own: what the new provider holds is what is done, so a second run goes on from there. */
export const copyAll = async (pair: Pair, options: CopyOptions = {}): Promise<CopyProgress> => {
  checkKeys(options, ['onProgress', 'concurrency', 'signal'], 'copy', 'invalid-value')
  const { onProgress = () => {}, concurrency = 4, signal } = options
  checkArgument(typeof onProgress === 'function', 'onProgress', 'a function', onProgress)
  checkArgument(Number.isInteger(concurrency) && concurrency >= 1, 'concurrency', 'a whole number from 1', concurrency)
  checkArgument(signal === undefined || signal instanceof AbortSignal, 'signal', 'an AbortSignal', signal)
  const totals = { copied: 0, skipped: 0, failed: 0, bytes: 0 }

  await asking(pair.primary, () => sweepClaims(pair.primary))
  await forEachAtOnce(listOf(pair.fallback, ''), concurrency, async ({ key }) => {
    signal?.throwIfAborted()
    if (key.startsWith(claimsPrefix)) return
    let error: Error | undefined
    try {
      const bytes = await copyOne(pair, key, signal)
      totals[bytes === undefined ? 'skipped' : 'copied']++
      totals.bytes += bytes ?? 0
    } catch (thrown) {
      if (!isTenantryError(thrown, 'invalid-blob-name') && !isTenantryError(thrown, 'unreadable-value')) throw thrown
      error = thrown
      totals.failed++
    }
    await onProgress({ ...totals, key, ...(error && { error }) })
  })
  return totals
}
