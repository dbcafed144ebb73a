import type { Readable } from 'node:stream'
import type { SentPart } from '../cloud/multipart.js'

export type Headers = Readonly<Record<string, string | undefined>>

interface Sending {
  readonly headers: Headers
}

interface Answer {
  readonly res: { readonly headers: Headers }
}

interface Listing {
  readonly objects: readonly { readonly name: string; readonly size: number }[]
  readonly keyCount: number
  readonly isTruncated: boolean
  readonly nextContinuationToken: string | null
}

/** What is used of ali-oss, which has no types of its own. The community's lack several of these. */
export interface OssClient {
  readonly options: {
    readonly bucket?: string | null
    readonly stsToken?: string | null
    /** The SDK keeps all that `refreshSTSToken` returns, and STS returns this with the credentials. */
    readonly expiration?: string | Date
  }
  putBucket(bucket: string): Promise<unknown>
  getBucketVersioning(bucket: string): Promise<{ readonly versionStatus?: string }>
  put(key: string, bytes: Buffer, options: Sending): Promise<unknown>
  initMultipartUpload(key: string, options: Sending): Promise<{ readonly uploadId?: string }>
  uploadPart(
    key: string,
    id: string,
    number: number,
    bytes: Buffer,
    start: number,
    end: number,
    options: Sending,
  ): Promise<{ readonly etag?: string }>
  completeMultipartUpload(key: string, id: string, parts: readonly SentPart[], options: Sending): Promise<unknown>
  abortMultipartUpload(key: string, id: string): Promise<unknown>
  head(key: string): Promise<Answer>
  getStream(key: string, options: Sending): Promise<Answer & { readonly stream: Readable }>
  delete(key: string): Promise<unknown>
  listV2(query: Readonly<Record<string, string | number | undefined>>): Promise<Listing>
  signatureUrlV4(
    method: string,
    seconds: number,
    request: { readonly headers?: Headers; readonly queries?: Headers },
    key: string,
    additionalHeaders?: readonly string[],
  ): Promise<string>
}

/** Makes properties of `copy` read and write those of whatever `original` gives. */
const sharing = <A extends object>(copy: A, original: () => object, names: readonly string[]): A => {
  for (const name of names) {
    Object.defineProperty(copy, name, {
      enumerable: true,
      get: () => Reflect.get(original(), name) as unknown,
      set: (value: unknown) => Reflect.set(original(), name, value),
    })
  }
  return copy
}

const withOptions = (client: OssClient, options: object): OssClient =>
  Object.assign(Object.create(client) as OssClient, { options })

/**
 * The client with a copy of its settings. The SDK keeps state in them: `useBucket` would move every blob, and
 * aborting one of our uploads would cancel those of the application. The credentials and the time of their last
 * renewal stay shared, so an STS token that either side renews serves both. The SDK's own retries are off, since
 * they cover neither parts nor a 5xx, and would multiply ours.
 */
export const detached = (client: OssClient, bucket: string): OssClient => {
  const credentials = ['accessKeyId', 'accessKeySecret', 'stsToken', 'expiration']
  const options = sharing({ ...client.options, bucket, retryMax: 0 }, () => client.options, credentials)
  return sharing(withOptions(client, options), () => client, ['stsTokenFreshTime'])
}

/**
 * The client with current credentials that no longer change. The SDK writes the key id into a link before it renews
 * an STS token, and the token after, so a link that caused a renewal would mix the two.
 */
export const withFixedCredentials = async (client: OssClient): Promise<OssClient> => {
  // Signing is the only way to have the SDK renew a token that is due without making a request.
  if (client.options.stsToken) await client.signatureUrlV4('GET', 1, {}, 'unused')
  return withOptions(client, { ...client.options, refreshSTSToken: undefined })
}
