import { show, tenantryError } from '../core/errors.js'
import { isBytes } from '../core/kinds.js'
import type { Source } from './sources.js'

/** A limit that has to be asked for. Each method rejects to refuse the save. */
export interface SizeGuard {
  /** Resolves to how large the content may grow before it is asked again, which is `bytes` or more. */
  roomFor(bytes: number): Promise<number>
  /** The content has ended well, and the provider cannot commit it until this resolves. */
  beforeCommit(bytes: number): Promise<unknown>
}

export interface Fed {
  readonly saved: boolean
  readonly bytes: number
}

interface Terms {
  readonly maxBytes: number
  readonly size: number | undefined
  readonly signal: AbortSignal | undefined
  readonly guard?: SizeGuard | undefined
  /** Runs when the content has ended, and rejects to refuse the save. */
  readonly whenRead?: (() => Promise<void>) | undefined
}

export const tooLarge = (maxBytes: number): Error =>
  tenantryError('blob-too-large', `The blob is larger than the limit of ${maxBytes} bytes. Send a smaller one.`)

const wrongSize = (size: number): Error =>
  tenantryError('invalid-value', `The content does not have the stated size of ${size} bytes, so it was not saved.`)

/** A provider may keep a chunk, while a source may fill the same buffer again for its next one. So it gets a copy. */
const bytesOf = (chunk: unknown, { encoding, givesUpChunks }: Source): Uint8Array => {
  if (isBytes(chunk)) return givesUpChunks ? chunk : Buffer.from(chunk)
  if (typeof chunk === 'string') return Buffer.from(chunk, encoding)
  throw tenantryError('invalid-value', `A stream to save must give bytes or strings, but gave ${show(chunk)}.`)
}

/** The next chunk, unless the signal comes first: a source that has stalled must not hold up an abort. */
const nextOf = (source: Source, signal: AbortSignal | undefined): ReturnType<Source['next']> => {
  if (signal === undefined) return source.next()
  signal.throwIfAborted()
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    signal.addEventListener('abort', abort)
    Promise.resolve(source.next())
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
  })
}

/**
 * Feeds a source to `save` within the terms, and resolves to its answer and the bytes that it took. If the content
 * failed, that is the error, whatever the provider made of it.
 */
export const feed = async (
  source: Source,
  { maxBytes, size, signal, guard, whenRead }: Terms,
  save: (content: AsyncIterable<Uint8Array>) => Promise<boolean>,
): Promise<Fed> => {
  signal?.throwIfAborted()
  if (size !== undefined && size > maxBytes) throw tooLarge(maxBytes)
  let room = guard && size ? await guard.roomFor(size) : 0
  let bytes = 0
  let failure: { readonly error: unknown } | undefined

  async function* content(): AsyncGenerator<Uint8Array> {
    try {
      let last: Uint8Array | undefined
      for (let step = await nextOf(source, signal); !step.done; step = await nextOf(source, signal)) {
        const chunk = bytesOf(step.value, source)
        if (chunk.length === 0) continue
        bytes += chunk.length
        if (bytes > maxBytes) throw tooLarge(maxBytes)
        if (size !== undefined && bytes > size) throw wrongSize(size)
        if (guard && bytes > room) room = await guard.roomFor(bytes)
        // A service that knows the length commits at the last byte, which therefore waits for the source to end well.
        if (bytes === size) last = chunk
        else yield chunk
      }
      if (size !== undefined && bytes < size) throw wrongSize(size)
      await whenRead?.()
      if (guard) await guard.beforeCommit(bytes).then(() => signal?.throwIfAborted())
      if (last !== undefined) yield last
    } catch (error) {
      failure = { error }
      throw error
    }
  }

  try {
    const saved = await save(content())
    if (failure === undefined) return { saved, bytes }
  } catch (error) {
    failure ??= { error: signal?.aborted ? signal.reason : error }
  }
  throw failure.error
}
