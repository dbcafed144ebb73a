import { show } from '../../../core/errors.js'
import { uploadInParts } from '../cloud/multipart.js'
import { retrying, transientStatuses } from '../cloud/retrying.js'
import {
  decodeKey,
  type Facts,
  fieldOf,
  md5Of,
  rangeHeader,
  saveIdName,
  secondsUntil,
  type Service,
  type Upload,
} from '../cloud/service.js'
import { type Headers, type OssClient, withFixedCredentials } from './client.js'

const saveIdHeader = `x-oss-meta-${saveIdName}`
const trustVersioningMs = 60_000
const longestStsMs = 12 * 60 * 60_000

/** To the SDK, -1 is a network error and -2 a time-out. OSS's own RequestTimeout has the status 400. */
const isTransient = (error: unknown): boolean =>
  [...transientStatuses, -1, -2].includes(fieldOf(error, 'status')) || fieldOf(error, 'code') === 'RequestTimeout'

const retried = <Answer>(signal: AbortSignal | undefined, send: () => Promise<Answer>): Promise<Answer> =>
  retrying(send, { retries: 3, isTransient }, signal)

const factsOf = (headers: Headers): Facts => ({
  size: headers['content-length'],
  contentType: headers['content-type'],
  etag: headers.etag,
  lastModified: headers['last-modified'],
  saveId: headers[saveIdHeader],
})

const condition = (overwrite: boolean): Record<string, string> =>
  overwrite ? {} : { 'x-oss-forbid-overwrite': 'true' }

export const aliyunService = (client: OssClient, bucket: string): Service => {
  let unversionedUntil = 0

  /** A bucket that has, or once had, versioning accepts the create-only header and ignores it. */
  const honoursCreateOnly = async (signal?: AbortSignal): Promise<boolean> => {
    if (performance.now() < unversionedUntil) return true
    if ((await retried(signal, () => client.getBucketVersioning(bucket))).versionStatus) return false
    unversionedUntil = performance.now() + trustVersioningMs
    return true
  }

  const headersFor = async ({ contentType, overwrite, id, request }: Upload): Promise<Headers> => {
    if (!overwrite && !(await request(honoursCreateOnly))) {
      throw new Error('it has versioning, so OSS would let a save replace a blob. Use a bucket without, or overwrite')
    }
    return { 'Content-Type': contentType, [saveIdHeader]: id, ...condition(overwrite) }
  }

  return {
    name: 'aliyun',
    place: `the bucket ${show(bucket)} of aliyunBlobs`,
    longestKeyBytes: 1023,
    removesSilently: true,

    // The SDK calls every 404 whose body it has not read NoSuchKey, even when the bucket is missing.
    verdictOn: (error) => {
      const status = fieldOf(error, 'status')
      if (fieldOf(error, 'code') === 'FileAlreadyExists') return 'taken'
      return status === 404 ? 'not-found' : status === 416 ? 'past-the-end' : undefined
    },

    createBucket: (signal) => retried(signal, () => client.putBucket(bucket)),

    putWhole: async (upload, bytes) => {
      const headers = { ...(await headersFor(upload)), 'Content-MD5': md5Of(bytes) }
      return upload.request((signal) => retried(signal, () => client.put(upload.key, bytes, { headers })))
    },

    putParts: async (upload, parts) => {
      const { key, overwrite } = upload
      const headers = await headersFor(upload)
      return uploadInParts(upload, parts, {
        begin: async (signal) => (await retried(signal, () => client.initMultipartUpload(key, { headers }))).uploadId,
        send: async (id, { number, bytes }, signal) => {
          const options = { headers: { 'Content-MD5': md5Of(bytes) } }
          return (await retried(signal, () => client.uploadPart(key, id, number, bytes, 0, bytes.length, options))).etag
        },
        complete: (id, sent, signal) =>
          retried(signal, () => client.completeMultipartUpload(key, id, sent, { headers: condition(overwrite) })),
        abort: (id, signal) => retried(signal, () => client.abortMultipartUpload(key, id)),
      })
    },

    head: async (key, signal) => factsOf((await retried(signal, () => client.head(key))).res.headers),

    get: async (key, range, signal) => {
      // Without the second header, a range that reaches past the end gets the whole blob.
      const headers = range ? { Range: rangeHeader(range), 'x-oss-range-behavior': 'standard' } : {}
      const { res, stream } = await retried(signal, () => client.getStream(key, { headers }))
      return { ...factsOf(res.headers), contentRange: res.headers['content-range'], body: stream }
    },

    remove: (key, signal) => retried(signal, () => client.delete(key)),

    page: async (prefix, continuationToken, size, signal) => {
      const query = { ...(prefix && { prefix }), continuationToken, 'max-keys': size, 'encoding-type': 'url' }
      const { objects, keyCount, isTruncated, nextContinuationToken } = await retried(signal, () =>
        client.listV2(query),
      )
      if (Number.isNaN(keyCount) || (isTruncated && !nextContinuationToken))
        throw new Error('the answer is not a listing')
      return {
        entries: objects.map(({ name, size }) => ({ key: decodeKey(name), size })),
        // The token comes URL-encoded too.
        next: isTruncated && nextContinuationToken ? decodeURIComponent(nextContinuationToken) : undefined,
      }
    },

    linksLastUntil: async () => {
      const { stsToken, expiration } = (await withFixedCredentials(client)).options
      if (!stsToken) return undefined
      return new Date(new Date(expiration ?? NaN).getTime() || Date.now() + longestStsMs)
    },

    downloadLink: async (key, { expiresAt, contentDisposition }) => {
      const signer = await withFixedCredentials(client)
      const seconds = secondsUntil(expiresAt)
      if (seconds === undefined) return undefined
      const queries = { 'response-content-disposition': contentDisposition }
      return signer.signatureUrlV4('GET', seconds, { queries }, key)
    },

    uploadLink: async (key, { expiresAt, contentType, size, overwrite }) => {
      // A signed PUT can fix a length, but not set a limit.
      if (size === undefined || !(overwrite || (await honoursCreateOnly()))) return undefined
      const signer = await withFixedCredentials(client)
      const seconds = secondsUntil(expiresAt)
      if (seconds === undefined) return undefined
      const headers = { 'Content-Type': contentType, ...condition(overwrite) }
      const request = { headers: { ...headers, 'Content-Length': String(size) } }
      return { url: await signer.signatureUrlV4('PUT', seconds, request, key, ['content-length']), headers }
    },
  }
}
