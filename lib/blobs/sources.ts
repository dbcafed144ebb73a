import { Readable } from 'node:stream'
import { tenantryError } from '../core/errors.js'
import { isArrayBuffer, isBlob, isBytes } from '../core/kinds.js'
import { checkArgument } from '../core/options.js'

/** Bytes, a string (saved as UTF-8), a Node or web stream, a `Blob`, or any async iterable of bytes. */
export type BlobContent = Uint8Array | ArrayBuffer | string | Blob | AsyncIterable<Uint8Array | string>

/** Content in the store's hands. */
export interface Source {
  readonly size?: number
  /** Of chunks that are strings. */
  readonly encoding?: BufferEncoding
  /** True if nothing writes to a chunk once it has been given. */
  readonly givesUpChunks?: boolean
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>>
  /** Lets go of whatever is left unread. */
  release(): void
}

export const ignore = (): void => {}

export const endEarly = (chunks: AsyncIterator<unknown>): void => void (async () => chunks.return?.())().catch(ignore)

const spent = (): Error =>
  tenantryError(
    'invalid-value',
    'The stream to save has already been read or closed, perhaps by a body parser or an earlier try. Pass a new one.',
  )

/** By its methods, since many libraries bring their own copy of Node's streams. */
export const isNodeStream = (value: object): value is Readable =>
  ['on', 'read', 'destroy'].every((method) => typeof Reflect.get(value, method) === 'function')

const fromBytes = (bytes: Uint8Array): Source => {
  const chunks = [bytes].values()
  return { size: bytes.length, givesUpChunks: true, next: () => chunks.next(), release: ignore }
}

/**
 * A stream reads ahead, so a buffer that its producer reuses is overwritten while it waits to be read. The only moment
 * to copy it is when it is pushed. Returns false for a stream of a library that has no `push`.
 */
const copyOnPush = (stream: Readable): boolean => {
  if (typeof stream.push !== 'function') return false
  const push = stream.push.bind(stream)
  stream.push = (chunk: unknown, encoding) => push(isBytes(chunk) ? Buffer.from(chunk) : chunk, encoding)
  return true
}

const fromNodeStream = (stream: Readable): Source => {
  // Until the first read, a failure must not end the process, and a `data` listener must not drain the stream.
  stream.on('error', ignore)
  if (stream.errored) throw stream.errored
  if (stream.readableEnded || stream.destroyed || stream.readable === false) throw spent()
  const isRequest = 'socket' in stream && typeof Reflect.get(stream, 'method') === 'string'
  const givesUpChunks = isRequest || copyOnPush(stream)
  stream.on('readable', ignore)
  const chunks = stream.iterator?.({ destroyOnReturn: false }) ?? stream[Symbol.asyncIterator]()
  return {
    encoding: stream.readableEncoding ?? undefined,
    givesUpChunks,
    next: () => chunks.next(),
    // Destroying a request would cut the connection before the refusal is sent, so the rest of it is discarded.
    release: () => void (isRequest ? stream.removeAllListeners('readable').resume() : stream.destroy()),
  }
}

const fromWebStream = (stream: ReadableStream): Source => {
  if (stream.locked || Readable.isDisturbed(stream as never)) throw spent()
  const reader = stream.getReader()
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    release: () => void reader.cancel().catch(ignore),
  }
}

/** A finished generator looks just like an empty one, so those that were saved once are remembered. */
const usedIterators = new WeakSet<object>()

/** Takes charge of content. Call it in the tick in which the content was given, and `release` it in the end. */
export const sourceOf = (content: BlobContent): Source => {
  if (typeof content === 'string') return fromBytes(Buffer.from(content))
  // Bytes are copied at once, since the caller may fill its buffer again before the save has read it.
  if (isArrayBuffer(content)) return fromBytes(Buffer.from(new Uint8Array(content)))
  if (ArrayBuffer.isView(content)) {
    return fromBytes(Buffer.from(new Uint8Array(content.buffer, content.byteOffset, content.byteLength)))
  }
  if (isBlob(content)) return { ...sourceOf(content.stream()), size: content.size }
  if (content instanceof ReadableStream) return fromWebStream(content)
  const isIterable = typeof content?.[Symbol.asyncIterator] === 'function'
  checkArgument(isIterable, "A blob's content", 'bytes, a string or a stream', content)
  if (isNodeStream(content)) return fromNodeStream(content)
  const chunks = content[Symbol.asyncIterator]()
  if (usedIterators.has(chunks)) throw spent()
  usedIterators.add(chunks)
  return { next: () => chunks.next(), release: () => endEarly(chunks) }
}
