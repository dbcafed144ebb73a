import { Readable } from 'node:stream'
import { isTenantryError, messageOf, tenantryError } from '../core/errors.js'
import type { BlobProvider } from './provider.js'
import { endEarly, ignore, isNodeStream } from './sources.js'

/** A provider's failure as the store reports it: never as a missing blob. */
export const failureOf = (provider: BlobProvider, error: unknown): Error =>
  isTenantryError(error)
    ? error
    : tenantryError('store-unavailable', `The blob provider "${provider.name}" failed: ${messageOf(error)}`, {
        cause: error,
      })

/** Resolves to what `call` does, and rejects as `failureOf` says. */
export const asking = async <A>(provider: BlobProvider, call: () => Promise<A>): Promise<A> => {
  try {
    return await call()
  } catch (error) {
    throw failureOf(provider, error)
  }
}

/** A provider's list, which fails as `failureOf` says. */
export async function* listOf(provider: BlobProvider, prefix: string): ReturnType<BlobProvider['list']> {
  try {
    // A provider that matches loosely, as SQL's LIKE does, must not show or purge another tenant's blobs.
    for await (const entry of provider.list(prefix)) if (entry.key.startsWith(prefix)) yield entry
  } catch (error) {
    throw failureOf(provider, error)
  }
}

/** Content that a provider has opened. `stop` frees it at any point, also before the first chunk. */
export interface Outflow extends AsyncIterable<Uint8Array> {
  next(): Promise<IteratorResult<Uint8Array>>
  stop(): void
}

export const outflowOf = (content: AsyncIterable<Uint8Array>): Outflow => {
  const stream = isNodeStream(content) ? content.on('error', ignore) : undefined
  const chunks = content[Symbol.asyncIterator]()
  const next = async (): Promise<IteratorResult<Uint8Array>> => chunks.next()
  return {
    next,
    stop: () => void (stream?.destroy() ?? endEarly(chunks)),
    [Symbol.asyncIterator]: () => ({ next }),
  }
}

/** Gives exactly `length` bytes of a provider's content, or fails: a connection that was cut is not a short blob. */
export const streamOf = (provider: BlobProvider, content: AsyncIterable<Uint8Array>, length: number): Readable => {
  const outflow = outflowOf(content)
  let left = length
  const pull = async (): Promise<Uint8Array | null> => {
    for (let step = await outflow.next(); !step.done; step = await outflow.next()) {
      left -= step.value.length
      if (left < 0) break
      if (step.value.length > 0) return step.value
    }
    if (left !== 0) throw new Error(`it announced ${length} bytes, but gave ${length - left}.`)
    return null
  }
  return new Readable({
    read() {
      pull().then(
        (chunk) => this.push(chunk),
        (error: unknown) => this.destroy(failureOf(provider, error)),
      )
    },
    destroy(error, done) {
      outflow.stop()
      done(error)
    },
  })
}
