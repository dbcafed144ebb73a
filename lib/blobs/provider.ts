import { tenantryError } from '../core/errors.js'

/** Bytes `start` to `end`, both included. Without `end` it runs to the last byte. */
export interface ByteRange {
  readonly start: number
  readonly end?: number
}

/** What a provider knows about one version of a blob. */
export interface StoredBlob {
  /** Of the whole blob, also when a range is read. */
  readonly size: number
  /** Exactly as it was saved. */
  readonly contentType: string
  /** Printable ASCII without spaces or quotes. `stat` and `read` give the same, and other content gives another. */
  readonly etag: string
  readonly lastModified: Date
}

/** A blob being read. The facts and the content are of one version, whatever is saved meanwhile. */
export interface StoredContent extends StoredBlob {
  /**
   * A `Readable` or any other async iterable. It fails rather than ends early. The store reads it to its end or else
   * stops it (`destroy()` on a stream, `return()` on an iterator), perhaps before the first chunk. Readers
   * keep its chunks, so each needs memory of its own.
   */
  readonly content: AsyncIterable<Uint8Array>
}

export interface ProviderSaveOptions {
  /** A well-formed media type, perhaps with parameters: printable ASCII, 255 characters at most. */
  readonly contentType: string
  readonly overwrite: boolean
  /** The exact length, when it is known. Content that turns out to have another length throws. */
  readonly size?: number | undefined
  /** The content throws when this aborts, so a provider needs it only to cancel a request that is under way. */
  readonly signal?: AbortSignal | undefined
}

export interface ProviderDownloadLink {
  readonly expiresAt: Date
  /** The `Content-Disposition` that the service must answer with. */
  readonly contentDisposition: string
}

export interface ProviderUploadLink {
  readonly expiresAt: Date
  /** The service must refuse any other type, or store this one regardless. */
  readonly contentType: string
  /** The service must refuse anything longer. */
  readonly maxBytes: number
  /** The exact length, if the application stated one; it then equals `maxBytes`. The service may insist on it. */
  readonly size?: number | undefined
  /** When false, the service must refuse to replace a blob. */
  readonly overwrite: boolean
}

/**
 * Keeps blobs by key. The store checks names, sizes, types and ranges, and keeps tenants apart; a provider does none
 * of that. docs/writing-a-blob-provider.md has an example, and `tenantry/testing` has the conformance suite.
 *
 * **Keys** look like `tenants/acme/pictures/2024/a.png`: well-formed Unicode, case-sensitive, with no control
 * characters and no empty, `.` or `..` segments. Any other character can occur (`%`, `+`, `\`, `?`, `#`, spaces, a
 * trailing dot), and a key can have some 4 KiB. Two keys never share a blob. For a key that it cannot hold, a provider
 * rejects `save` with `invalid-blob-name`; its other methods do the same or find nothing.
 *
 * **Errors.** `undefined` and `false` mean that the service said so about this very blob. Wrong credentials, a missing
 * bucket and an outage reject. The store passes Tenantry's errors on and turns any other into `store-unavailable`.
 */
export interface BlobProvider {
  /** For messages, such as `'s3'`. */
  readonly name: string

  /**
   * Stores all of `content` or nothing, and resolves to true once it is durable. Without `overwrite` it resolves to
   * false if the key is taken, and of racing saves exactly one gets true.
   *
   * `content` can be iterated once, may be left unfinished, and gives non-empty chunks of any size, which may be kept
   * but not changed. If it throws, even after its last chunk, the provider removes what it wrote, leaves the old blob
   * whole and rejects with any error: the store reports the content's own.
   */
  save(key: string, content: AsyncIterable<Uint8Array>, options: ProviderSaveOptions): Promise<boolean>

  /**
   * Opens a blob, or resolves to `undefined` if there is none. A range that ends past the last byte is cut short. One
   * that starts past it, as any does on an empty blob, rejects with `range-not-satisfiable` or gives no chunks.
   */
  read(key: string, range?: ByteRange): Promise<StoredContent | undefined>

  /** Resolves to `undefined` if there is no such blob. */
  stat(key: string): Promise<StoredBlob | undefined>

  /** Resolves to whether there was such a blob. */
  delete(key: string): Promise<boolean>

  /**
   * Gives each blob whose key starts with `prefix` once, in the service's ascending order, fetching a page at a time.
   * The prefix is plain text, not a folder or a pattern, and may be empty. Deleting blobs that were already given
   * must not make it skip others. Unfinished saves are never listed.
   */
  list(prefix: string): AsyncIterable<{ readonly key: string; readonly size: number }>

  /** The service's own URL for a GET, or `undefined` if it cannot make one as asked: the Express route then serves. */
  downloadLink?(key: string, link: ProviderDownloadLink): Promise<string | undefined>

  /**
   * The service's own URL for a PUT, with the headers that the PUT must carry. It resolves to `undefined` unless the
   * service enforces every term of `link` against a holder who changes those headers: the Express route then serves.
   */
  uploadLink?(
    key: string,
    link: ProviderUploadLink,
  ): Promise<{ readonly url: string; readonly headers: Readonly<Record<string, string>> } | undefined>

  /**
   * When a link that is signed now stops working whatever its own expiry, as with temporary credentials. A link that
   * must last longer goes through the Express route, or is cut short if there is none.
   */
  linksLastUntil?(): Promise<Date | undefined>
}

/** A provider that keeps folders has a method under this key, and a wrapper passes the call on. */
export const folderRemoval = Symbol.for('tenantry.removeEmptyFolders')

export interface ProviderWithFolders extends BlobProvider {
  /** Removes the folder that `prefix` stands for, if no file is in or below it. `prefix` ends in a slash. */
  [folderRemoval]?(prefix: string): Promise<void>
}

/** A crash can leave empty folders, whose names would outlast an erased tenant. */
export const removeEmptyFolders = async (provider: ProviderWithFolders, prefix: string): Promise<void> =>
  provider[folderRemoval]?.(prefix)

/** The error for a range that starts past the last byte. Give `size` if it is known. */
export const rangeNotSatisfiable = (range: ByteRange, size?: number): Error =>
  tenantryError(
    'range-not-satisfiable',
    `The range starts at byte ${range.start}, but the blob has ${size ?? 'no more than that many'} bytes.`,
    size === undefined ? {} : { headers: { 'Content-Range': `bytes */${size}` } },
  )

/** The bytes to read from a blob of `size`: all without a range, so `end` is -1 for an empty blob. */
export const rangeWithin = (range: ByteRange | undefined, size: number): Required<ByteRange> => {
  if (range !== undefined && range.start >= size) throw rangeNotSatisfiable(range, size)
  return { start: range?.start ?? 0, end: Math.min(range?.end ?? size, size - 1) }
}
