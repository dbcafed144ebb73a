import type { Readable } from 'node:stream'
import { createHash } from 'node:crypto'
import { tenantryError } from '../../../core/errors.js'
import type { BlobProvider, ByteRange, StoredBlob } from '../../provider.js'
import type { Part } from '../parts.js'

/** The name of the metadata that holds `Upload.id`. Azure allows no hyphen in it. */
export const saveIdName = 'tenantrysave'

/** S3 wants 5 MiB or more, and Google Cloud Storage a multiple of 256 KiB. */
export const partBytes = 8 * 1024 * 1024

/** Makes one request within the time limit, which grows with the `bytes` that it sends. */
export type Timed = <Answer>(send: (signal: AbortSignal) => Promise<Answer>, bytes?: number) => Promise<Answer>

export interface Upload {
  readonly key: string
  readonly contentType: string
  readonly overwrite: boolean
  /** Stored with the blob, so that a save whose answer was lost knows its own work from a rival's. */
  readonly id: string
  readonly request: Timed
  /** For clearing up: it works after the caller has aborted. */
  readonly requestRegardless: Timed
}

/** A blob's facts as the service words them. */
export interface Facts {
  readonly size: number | string | undefined
  readonly contentType: string | undefined
  readonly etag: string | undefined
  readonly lastModified: StoredBlob['lastModified'] | string | undefined
  readonly saveId?: string | undefined
}

/** `size` is that of the body, which may be a range. */
export interface Download extends Facts {
  readonly contentRange: string | undefined
  readonly body: Readable
  /** Frees the connection, where destroying the body does not. */
  readonly close?: () => void
}

export interface Page {
  readonly entries: readonly { readonly key: string; readonly size: number }[]
  readonly next: string | undefined
}

/**
 * What a refusal means. `no-blob` is the service's word that this very blob is missing, while `not-found` is any other
 * 404: the answer to HEAD, for one, has no body to say whether the blob or the bucket is missing.
 */
export type Verdict = 'no-blob' | 'not-found' | 'taken' | 'past-the-end' | undefined

/** One vendor's requests. Each rejects with the SDK's own error, which `verdictOn` then reads. */
export interface Service extends Pick<BlobProvider, 'name' | 'downloadLink' | 'uploadLink' | 'linksLastUntil'> {
  /** For messages, such as `the S3 bucket "files"`. */
  readonly place: string
  readonly longestKeyBytes: number
  /** Why the service would refuse a key that is short enough. */
  readonly faultIn?: (key: string) => string | undefined
  /** What is wrong with a key, if that is why the service has refused a request. */
  readonly faultShownBy?: (error: unknown, key: string) => string | undefined
  /** True if `remove` succeeds whether or not there was a blob. */
  readonly removesSilently: boolean
  readonly verdictOn: (error: unknown) => Verdict
  readonly createBucket: (signal: AbortSignal) => Promise<unknown>
  readonly putWhole: (upload: Upload, bytes: Buffer) => Promise<unknown>
  /** There are at least two parts. */
  readonly putParts: (upload: Upload, parts: AsyncIterable<Part>) => Promise<unknown>
  readonly head: (key: string, signal: AbortSignal) => Promise<Facts>
  readonly get: (key: string, range: ByteRange | undefined, signal: AbortSignal) => Promise<Download>
  readonly remove: (key: string, signal: AbortSignal) => Promise<unknown>
  readonly page: (prefix: string, token: string | undefined, size: number, signal: AbortSignal) => Promise<Page>
}

/** A property of an SDK's error. */
export const fieldOf = (error: unknown, ...path: readonly string[]): unknown =>
  path.reduce((value, name) => (value as Readonly<Record<string, unknown>> | null | undefined)?.[name], error)

export const md5Of = (bytes: Buffer): string => createHash('md5').update(bytes).digest('base64')

export const tooLarge = (limit: string): Error =>
  tenantryError('blob-too-large', `The blob is larger than ${limit}. Save it as several blobs.`)

export const rangeHeader = ({ start, end }: ByteRange): string => `bytes=${start}-${end ?? ''}`

/** S3, Google Cloud Storage and OSS sign a link for seven days at most. */
export const secondsUntil = (expiresAt: Date): number | undefined => {
  const seconds = Math.floor(expiresAt.getTime() / 1000) - Math.floor(Date.now() / 1000)
  return seconds >= 1 && seconds <= 7 * 24 * 60 * 60 ? seconds : undefined
}

/** Reads a key of a listing that was asked for URL-encoded, since XML cannot carry every character. */
export const decodeKey = (key: string): string => decodeURIComponent(key.replaceAll('+', ' '))
