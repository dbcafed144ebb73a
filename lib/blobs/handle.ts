import type { Readable } from 'node:stream'
import type { Context } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import { checkArgument, checkKeys } from '../core/options.js'
import { type BlobContainer, type ContainerOptions, isByteCount } from './containers.js'
import { checkContentType, typeByName, typeOfText } from './content-types.js'
import { feed, type SizeGuard } from './intake.js'
import { checkBlobName, checkPrefix } from './names.js'
import { asking, failureOf, listOf, streamOf } from './outflow.js'
import { type ByteRange, rangeWithin, type StoredBlob } from './provider.js'
import { countedDelete, countedSave, type Meter } from './quota/counting.js'
import type { WhileLive } from './removed-tenants.js'
import { type BlobContent, sourceOf } from './sources.js'

export interface BlobInfo extends StoredBlob {
  readonly name: string
}

export type SavedBlob = Pick<BlobInfo, 'name' | 'size' | 'contentType'>

export interface SaveOptions {
  /** Replaces a blob of that name. Default false. */
  readonly overwrite?: boolean
  /** Default: by the name's extension, or else `application/octet-stream`. */
  readonly contentType?: string
  /** A stream's exact length, if it is known. One that is too large is then refused unread. */
  readonly size?: number
  /** Lowers the container's limit for this save. */
  readonly maxBytes?: number
  readonly signal?: AbortSignal
}

export const saveOptionNames: readonly string[] = ['overwrite', 'contentType', 'size', 'maxBytes', 'signal']

export interface ReadOptions {
  readonly range?: ByteRange
}

export interface BlobOperations {
  save(name: string, content: BlobContent, options?: SaveOptions): Promise<SavedBlob>
  /** Read the stream to its end or destroy it: it holds a file or a connection. */
  get(name: string, options?: ReadOptions): Promise<Readable>
  getOrNull(name: string, options?: ReadOptions): Promise<Readable | null>
  getBytes(name: string, options?: ReadOptions): Promise<Buffer>
  getBytesOrNull(name: string, options?: ReadOptions): Promise<Buffer | null>
  /** `stat` and `get` in one, and of the same version. */
  open(name: string, options?: ReadOptions): Promise<BlobInfo & { readonly content: Readable }>
  stat(name: string): Promise<BlobInfo>
  exists(name: string): Promise<boolean>
  /** Resolves to whether there was such a blob. */
  delete(name: string): Promise<boolean>
  list(options?: { readonly prefix?: string }): AsyncIterable<Pick<BlobInfo, 'name' | 'size'>>
}

interface Location extends ContainerOptions {
  /** What the caller's keys start with. */
  readonly place: string
  /** Present if the container has a quota. */
  readonly meter: Meter | undefined
  readonly whileLive: WhileLive
}

/** One container as one caller sees it. */
export interface View {
  readonly context: Context
  readonly container: BlobContainer
  /** Asks the resolvers, for each call anew. */
  locate(): Promise<Location>
}

/** For a destructive call that has no options. It allows the index and array that `names.map(files.delete)` adds. */
export const checkNoOptions = (method: string, extra: readonly unknown[]): void => {
  if (extra.length === 2 && typeof extra[0] === 'number' && Array.isArray(extra[1])) return
  const given = extra.find((each) => each !== undefined)
  if (given !== undefined) throw tenantryError('invalid-value', `${method} takes no options, but got ${show(given)}.`)
}

/** Checks what a save and an upload link have in common, and settles it against the container's options. */
export const termsOf = async (
  view: View,
  name: string,
  { overwrite = false, contentType, size, maxBytes = Infinity }: SaveOptions,
): Promise<Location & { key: string; overwrite: boolean; contentType: string }> => {
  checkBlobName(name)
  checkArgument(typeof overwrite === 'boolean', 'overwrite', 'a boolean', overwrite)
  checkArgument(size === undefined || isByteCount(size), 'size', 'a whole number of bytes', size)
  checkArgument(maxBytes === Infinity || isByteCount(maxBytes), 'maxBytes', 'a whole number of bytes', maxBytes)
  const options = await view.locate()
  return {
    ...options,
    key: options.place + name,
    overwrite,
    contentType: checkContentType(contentType ?? typeByName(name), options.contentTypes, view.container.name),
    maxBytes: Math.min(maxBytes, options.maxBytes),
  }
}

const save = async (view: View, name: string, content: BlobContent, options: SaveOptions = {}): Promise<SavedBlob> => {
  const source = sourceOf(content)
  try {
    checkKeys(options, saveOptionNames, 'save', 'invalid-value')
    const { size = source.size, signal } = options
    checkArgument(signal === undefined || signal instanceof AbortSignal, 'signal', 'an AbortSignal', signal)
    const terms = await termsOf(view, name, options)
    const { provider, key, overwrite, maxBytes, meter } = terms
    const contentType = typeof content === 'string' ? typeOfText(content, terms.contentType) : terms.contentType
    const taken = (): Error =>
      tenantryError('blob-exists', `The blob ${show(name)} exists. Choose another name, or pass overwrite: true.`)
    const { saved, bytes } = await terms.whileLive(terms, (whenRead) => {
      const store = (guard?: SizeGuard) =>
        feed(source, { maxBytes, size, signal, guard, whenRead }, (chunks) =>
          asking(provider, () => provider.save(key, chunks, { contentType, overwrite, size, signal })),
        )
      return meter ? countedSave(meter, terms, overwrite ? undefined : taken, store) : store()
    })
    if (saved === true) return { name, size: bytes, contentType }
    if (saved !== false) throw failureOf(provider, new Error(`save resolved to ${show(saved)}, not to a boolean.`))
    throw taken()
  } finally {
    source.release()
  }
}

const rangeIn = (options: ReadOptions): ByteRange | undefined => {
  checkKeys(options, ['range'], 'Reading a blob', 'invalid-value')
  if (options.range === undefined) return undefined
  checkKeys(options.range, ['start', 'end'], 'range', 'invalid-value')
  const { start, end } = options.range
  checkArgument(isByteCount(start), 'range.start', 'a whole number from 0', start)
  checkArgument(end === undefined || (isByteCount(end) && end >= start), 'range.end', 'a whole number from start', end)
  return end === undefined ? { start } : { start, end }
}

const infoOf = (name: string, { size, contentType, etag, lastModified }: StoredBlob): BlobInfo => ({
  name,
  size,
  contentType,
  etag,
  lastModified,
})

const bytesIn = async (stream: Readable): Promise<Buffer> => Buffer.concat(await stream.toArray())

export const operationsOf = (view: View): BlobOperations => {
  const ask = async <A>(name: string, call: (provider: ContainerOptions['provider'], key: string) => Promise<A>) => {
    checkBlobName(name)
    const { provider, place } = await view.locate()
    return asking(provider, () => call(provider, place + name))
  }
  const missing = (name: string): never => {
    throw tenantryError('blob-not-found', `There is no blob ${show(name)} in the container "${view.container.name}".`)
  }
  const find = (name: string) => ask(name, (provider, key) => provider.stat(key))
  const openOrNull = async (name: string, options: ReadOptions = {}) => {
    const range = rangeIn(options)
    return ask(name, async (provider, key) => {
      const blob = await provider.read(key, range)
      if (!blob) return null
      const length = Math.min(blob.size, (range?.end ?? blob.size) + 1) - (range?.start ?? 0)
      const content = streamOf(provider, blob.content, length)
      // Some services answer a range of an empty blob as if none had been asked for.
      if (range !== undefined && length <= 0) content.destroy()
      rangeWithin(range, blob.size)
      return { ...infoOf(name, blob), content }
    })
  }
  const open: BlobOperations['open'] = async (name, options) => (await openOrNull(name, options)) ?? missing(name)

  return {
    save: (name, content, options) => save(view, name, content, options),
    open,
    get: async (name, options) => (await open(name, options)).content,
    getOrNull: async (name, options) => (await openOrNull(name, options))?.content ?? null,
    getBytes: async (name, options) => bytesIn((await open(name, options)).content),
    getBytesOrNull: async (name, options) => {
      const blob = await openOrNull(name, options)
      return blob && bytesIn(blob.content)
    },
    stat: async (name) => infoOf(name, (await find(name)) ?? missing(name)),
    exists: async (name) => Boolean(await find(name)),
    delete: async (name, ...extra: unknown[]) => {
      checkBlobName(name)
      checkNoOptions('delete', extra)
      const { provider, place, meter } = await view.locate()
      return countedDelete(meter, { provider, key: place + name })
    },
    list: (options = {}) => ({
      async *[Symbol.asyncIterator]() {
        checkKeys(options, ['prefix'], 'list', 'invalid-value')
        const prefix = checkPrefix(options.prefix === undefined ? '' : options.prefix)
        const { provider, place } = await view.locate()
        for await (const { key, size } of listOf(provider, place + prefix))
          yield { name: key.slice(place.length), size }
      },
    }),
  }
}
