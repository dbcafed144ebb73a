import type * as Sdk from '@aws-sdk/client-s3'
import type { Readable } from 'node:stream'
import type * as Presigner from '@aws-sdk/s3-request-presigner'
import { show } from '../../../core/errors.js'
import { loadPeer } from '../../../core/peers/load.js'
import presignerPeer from '../../../core/peers/presigner.cjs'
import {
  decodeKey,
  type Facts,
  fieldOf,
  rangeHeader,
  saveIdName,
  secondsUntil,
  type Service,
} from '../cloud/service.js'
import { withoutChecksum } from './commands.js'
import { isConflict, type S3Settings, s3Uploads } from './uploads.js'

const factsOf = (answer: Sdk.HeadObjectOutput): Facts => ({
  size: answer.ContentLength,
  contentType: answer.ContentType,
  etag: answer.ETag,
  lastModified: answer.LastModified,
  saveId: answer.Metadata?.[saveIdName],
})

/** MinIO keeps each segment of a key as a folder. */
const minioSegmentBytes = 255

const hasLongSegment = (key: string): boolean =>
  key.split('/').some((segment) => Buffer.byteLength(segment) > minioSegmentBytes)

const isRefusedName = (error: unknown): boolean => fieldOf(error, 'name') === 'XMinioInvalidObjectName'

/** Amazon's own hosts. Load balancers and virtual machines have names under amazonaws.com too, and may run anything. */
export const isAmazonS3 = (url: string): boolean =>
  /(^|\.)s3(-[a-z\d-]+)?(\.dualstack)?(\.[a-z]+(-[a-z]+)+-\d+)?\.amazonaws\.com(\.cn)?$/.test(new URL(url).hostname)

export const s3Service = (sdk: typeof Sdk, settings: S3Settings): Service => {
  const { name, factory, client, bucket: Bucket, uploadLinks } = settings
  const presigner = (): typeof Presigner => loadPeer(presignerPeer, `A link of ${factory}`)

  return {
    name,
    place: `the bucket ${show(Bucket)} of ${factory}`,
    longestKeyBytes: 1024,
    removesSilently: true,
    ...s3Uploads(sdk, settings),

    verdictOn: (error) => {
      const status = fieldOf(error, '$metadata', 'httpStatusCode')
      if (status === 404) return fieldOf(error, 'name') === 'NoSuchKey' ? 'no-blob' : 'not-found'
      return status === 412 || isConflict(error) ? 'taken' : status === 416 ? 'past-the-end' : undefined
    },

    // Other servers take such keys, so the service's refusal decides. That of a HEAD has nothing but its status.
    faultShownBy: (error, key) =>
      fieldOf(error, '$metadata', 'httpStatusCode') === 400 && hasLongSegment(key)
        ? `one of its segments is longer than ${minioSegmentBytes} bytes`
        : undefined,

    // The SDK adds the location constraint that the client's region needs.
    createBucket: (abortSignal) => client.send(new sdk.CreateBucketCommand({ Bucket }), { abortSignal }),

    head: async (Key, abortSignal) =>
      factsOf(await client.send(new sdk.HeadObjectCommand({ Bucket, Key }), { abortSignal })),

    get: async (Key, range, abortSignal) => {
      const command = new sdk.GetObjectCommand({ Bucket, Key, Range: range && rangeHeader(range) })
      // The body may be a wrapper that checks a checksum, and destroying that need not end the request.
      const reading = new AbortController()
      abortSignal.addEventListener('abort', () => reading.abort())
      const answer = await client.send(command, { abortSignal: reading.signal })
      const body = answer.Body as Readable
      return { ...factsOf(answer), contentRange: answer.ContentRange, body, close: () => reading.abort() }
    },

    remove: (Key, abortSignal) => client.send(new sdk.DeleteObjectCommand({ Bucket, Key }), { abortSignal }),

    page: async (Prefix, ContinuationToken, MaxKeys, abortSignal) => {
      const command = new sdk.ListObjectsV2Command({ Bucket, Prefix, ContinuationToken, MaxKeys, EncodingType: 'url' })
      const answer = await client.send(command, { abortSignal }).catch((error: unknown) => {
        // No key starts with a prefix that MinIO cannot hold.
        if (isRefusedName(error) && hasLongSegment(Prefix)) return undefined
        throw error
      })
      if (answer === undefined) return { entries: [], next: undefined }
      if (answer.IsTruncated !== false && !answer.NextContinuationToken) throw new Error('the answer is not a listing')
      const decode = answer.EncodingType === 'url' ? decodeKey : String
      return {
        entries: (answer.Contents ?? []).map(({ Key = '', Size = 0 }) => ({ key: decode(Key), size: Size })),
        next: answer.IsTruncated === false ? undefined : answer.NextContinuationToken,
      }
    },

    // The credentials of a role, such as a container's or an instance's, are temporary.
    linksLastUntil: async () => (await client.config.credentials()).expiration,

    downloadLink: async (Key, { expiresAt, contentDisposition }) => {
      const expiresIn = secondsUntil(expiresAt)
      if (expiresIn === undefined) return undefined
      const input = { Bucket, Key, ResponseContentDisposition: contentDisposition }
      return presigner().getSignedUrl(client, new sdk.GetObjectCommand(input), { expiresIn })
    },

    uploadLink: async (Key, { expiresAt, contentType, size, overwrite }) => {
      const expiresIn = secondsUntil(expiresAt)
      // A signed PUT can fix a length, but not set a limit.
      if (uploadLinks === false || size === undefined || expiresIn === undefined) return undefined
      const command = new sdk.PutObjectCommand({
        Bucket,
        Key,
        ContentType: contentType,
        ContentLength: size,
        IfNoneMatch: overwrite ? undefined : '*',
      })
      const signableHeaders = new Set(['content-type', 'content-length', 'if-none-match'])
      const url = await presigner().getSignedUrl(client, withoutChecksum(command), { expiresIn, signableHeaders })
      // Amazon refuses x-amz- headers that were not signed. Ceph 16 obeys them, so a holder could make the blob public.
      if (!(uploadLinks ?? isAmazonS3(url))) return undefined
      return { url, headers: { 'Content-Type': contentType, ...(!overwrite && { 'If-None-Match': '*' }) } }
    },
  }
}
