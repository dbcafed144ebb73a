import type * as Sdk from '@aws-sdk/client-s3'
import { checkDefinition, hasMethods } from '../../../core/options.js'
import { loadPeer } from '../../../core/peers/load.js'
import s3Peer from '../../../core/peers/s3.cjs'
import type { BlobProvider } from '../../provider.js'
import { checkBucket, checkCloudOptions, checkEndpoint, type CloudOptions } from '../cloud/options.js'
import { cloudProvider } from '../cloud/provider.js'
import { s3Service } from './service.js'

interface CommonOptions extends CloudOptions {
  readonly bucket: string
  /** The application's own `S3Client`, in place of the options that would build one. */
  readonly client?: { readonly send: (command: never) => unknown; readonly config: object } | undefined
  readonly region?: string | undefined
  readonly endpoint?: string | undefined
  /** Creates the bucket on first use if it is missing. Default: false. */
  readonly createBucket?: boolean | undefined
  /**
   * Says that the service honours `If-None-Match` on multipart uploads, as Amazon does. Large create-only saves then
   * need no temporary file. Default: false.
   */
  readonly conditionalMultipart?: boolean | undefined
  /** Says that the service refuses unsigned `x-amz-` headers, as upload links need. Default: true on Amazon alone. */
  readonly uploadLinks?: boolean | undefined
}

export interface S3BlobsOptions extends CommonOptions {
  /** Default: the SDK looks in the environment. */
  readonly credentials?:
    | { readonly accessKeyId: string; readonly secretAccessKey: string; readonly sessionToken?: string | undefined }
    | undefined
  /** Puts the bucket in the path and not in the host name. Default: true with an `endpoint`. */
  readonly forcePathStyle?: boolean | undefined
}

export interface MinioBlobsOptions extends CommonOptions {
  readonly accessKey?: string | undefined
  readonly secretKey?: string | undefined
}

const always = {
  bucket: 'string',
  client: 'object',
  createBucket: 'boolean',
  conditionalMultipart: 'boolean',
  uploadLinks: 'boolean',
} as const

const providerOf = (name: string, options: S3BlobsOptions): BlobProvider => {
  const factory = `${name}Blobs`
  const { region, credentials, conditionalMultipart, uploadLinks } = options
  const bucket = checkBucket(options.bucket, factory)
  const endpoint = checkEndpoint(options.endpoint, factory)
  checkDefinition(
    options.client === undefined || (hasMethods(options.client, 'send') && 'config' in options.client),
    `${factory}: client must be an S3Client of @aws-sdk/client-s3.`,
  )
  checkDefinition(
    credentials === undefined || (credentials.accessKeyId && credentials.secretAccessKey),
    `${factory}: credentials must have accessKeyId and secretAccessKey.`,
  )
  const sdk = loadPeer<typeof Sdk>(s3Peer, factory)
  const client =
    (options.client as Sdk.S3Client | undefined) ??
    new sdk.S3Client({
      endpoint,
      region: region ?? (endpoint && 'us-east-1'),
      // A copy, since the SDK writes to it.
      credentials: credentials && { ...credentials },
      forcePathStyle: options.forcePathStyle ?? endpoint !== undefined,
      // Every upload carries Content-MD5, and many S3 servers do not know the newer checksums.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    })
  return cloudProvider(s3Service(sdk, { name, factory, client, bucket, conditionalMultipart, uploadLinks }), options)
}

/**
 * Keeps blobs in Amazon S3, or in a service with its API. It needs `@aws-sdk/client-s3`, and for links
 * `@aws-sdk/s3-request-presigner`.
 *
 * @example
 * s3Blobs({ client: new S3Client({ region: 'eu-west-1' }), bucket: 'shop-files' })
 */
export const s3Blobs = (options: S3BlobsOptions): BlobProvider => {
  checkCloudOptions(options, 's3Blobs', {
    always,
    withoutClient: { region: 'string', endpoint: 'string', credentials: 'object', forcePathStyle: 'boolean' },
  })
  return providerOf('s3', options)
}

/**
 * Keeps blobs in MinIO. It needs the same packages as `s3Blobs`.
 *
 * @example
 * minioBlobs({ endpoint: 'http://localhost:9000', accessKey, secretKey, bucket: 'shop-files' })
 */
export const minioBlobs = (options: MinioBlobsOptions): BlobProvider => {
  checkCloudOptions(options, 'minioBlobs', {
    always,
    withoutClient: { region: 'string', endpoint: 'string', accessKey: 'string', secretKey: 'string' },
  })
  const { accessKey, secretKey, ...common } = options
  if (common.client !== undefined) return providerOf('minio', common)
  // Without these the SDK would turn to Amazon, with whatever credentials the machine has.
  checkDefinition(
    common.endpoint && accessKey && secretKey,
    'minioBlobs needs the options endpoint, accessKey and secretKey, or else client.',
  )
  return providerOf('minio', { ...common, credentials: { accessKeyId: accessKey, secretAccessKey: secretKey } })
}
