import { messageOf, tenantryError } from '../../../core/errors.js'
import { checkDefinition, hasMethods } from '../../../core/options.js'
import aliyunPeer from '../../../core/peers/aliyun.cjs'
import { loadPeer } from '../../../core/peers/load.js'
import type { BlobProvider } from '../../provider.js'
import { checkBucket, checkCloudOptions, checkEndpoint, type CloudOptions } from '../cloud/options.js'
import { cloudProvider } from '../cloud/provider.js'
import { detached, type OssClient } from './client.js'
import { aliyunService } from './service.js'

export interface AliyunBlobsOptions extends CloudOptions {
  /** Default: that of `client`. */
  readonly bucket?: string | undefined
  /** The application's own client of `ali-oss`, in place of the options that would build one. */
  readonly client?: { readonly getStream: (name: string) => unknown } | undefined
  /** Such as `oss-cn-hangzhou`. Signatures name it, so it is needed with an `endpoint` too. */
  readonly region?: string | undefined
  readonly accessKeyId?: string | undefined
  readonly accessKeySecret?: string | undefined
  /** Default: the region's public address, over HTTPS. */
  readonly endpoint?: string | undefined
  /** Says that `endpoint` is a custom domain which is bound to the bucket. Default: false. */
  readonly cname?: boolean | undefined
  /** Creates the bucket on first use if it is missing. Default: false. */
  readonly createBucket?: boolean | undefined
}

const what = 'aliyunBlobs'

const clientOf = (options: AliyunBlobsOptions): OssClient => {
  const { region, accessKeyId, accessKeySecret, cname = false } = options
  checkDefinition(
    region && accessKeyId && accessKeySecret,
    `${what} needs the options region, accessKeyId and accessKeySecret, or else client.`,
  )
  const endpoint = checkEndpoint(options.endpoint, what)
  checkDefinition(!cname || endpoint, `${what}: cname needs the option endpoint, which is the custom domain.`)
  const Client = loadPeer<new (settings: object) => OssClient>(aliyunPeer, what)
  try {
    return new Client({
      ...{ accessKeyId, accessKeySecret, endpoint, bucket: options.bucket, timeout: options.timeoutMs ?? 120_000 },
      region: region.startsWith('oss-') ? region : `oss-${region}`,
      cname,
      secure: true,
      authorizationV4: true,
      // A bucket cannot be a subdomain of an address, so there it goes in the path.
      sldEnable: !cname && endpoint !== undefined && /^([\d.]+|localhost)$/.test(new URL(endpoint).hostname),
    })
  } catch (cause) {
    throw tenantryError('invalid-definition', `${what}: ali-oss refuses the options. ${messageOf(cause)}`, { cause })
  }
}

/**
 * Keeps blobs in Aliyun (Alibaba Cloud) Object Storage Service. It needs `ali-oss`.
 *
 * @example
 * aliyunBlobs({ region: 'oss-cn-hangzhou', accessKeyId, accessKeySecret, bucket: 'shop-files' })
 */
export const aliyunBlobs = (options: AliyunBlobsOptions): BlobProvider => {
  checkCloudOptions(options, what, {
    always: { bucket: 'string', client: 'object', createBucket: 'boolean' },
    withoutClient: {
      region: 'string',
      accessKeyId: 'string',
      accessKeySecret: 'string',
      endpoint: 'string',
      cname: 'boolean',
    },
  })
  checkDefinition(
    options.client === undefined || hasMethods(options.client, 'getStream', 'listV2', 'signatureUrlV4'),
    `${what}: client must be a client of ali-oss 6.22 or later.`,
  )
  const client = (options.client as OssClient | undefined) ?? clientOf(options)
  const bucket = checkBucket(options.bucket ?? client.options.bucket ?? undefined, what)
  return cloudProvider(aliyunService(detached(client, bucket), bucket), options)
}
