import type * as Sdk from '@google-cloud/storage'
import { checkDefinition } from '../../../core/options.js'
import gcsPeer from '../../../core/peers/gcs.cjs'
import { loadPeer } from '../../../core/peers/load.js'
import type { BlobProvider } from '../../provider.js'
import { checkBucket, checkCloudOptions, checkEndpoint, type CloudOptions } from '../cloud/options.js'
import { cloudProvider } from '../cloud/provider.js'
import { isStorage } from './client.js'
import { gcsService } from './service.js'

export interface GcsBlobsOptions extends CloudOptions {
  readonly bucket: string
  /** The application's own `Storage`, in place of the options that would build one. */
  readonly client?: { readonly bucket: (name: string) => unknown } | undefined
  readonly projectId?: string | undefined
  /** The content of a key file. Default: the SDK looks for Application Default Credentials. */
  readonly credentials?: object | undefined
  /** The path of a key file. */
  readonly keyFilename?: string | undefined
  /** Another address than Google's. It is sent credentials only if `credentials` or `keyFilename` is given. */
  readonly endpoint?: string | undefined
  /** Creates the bucket on first use if it is missing. Default: false. */
  readonly createBucket?: boolean | undefined
}

const what = 'gcsBlobs'

const storageOf = ({ projectId, credentials, keyFilename, endpoint }: GcsBlobsOptions): Sdk.Storage => {
  checkDefinition(!(credentials && keyFilename), `${what} takes credentials or keyFilename, but not both.`)
  const { Storage } = loadPeer<typeof Sdk>(gcsPeer, what)
  return new Storage({
    projectId,
    credentials,
    keyFilename,
    apiEndpoint: checkEndpoint(endpoint, what),
    useAuthWithCustomEndpoint: (credentials ?? keyFilename) !== undefined,
    // In seconds. The SDK's defaults wait some 15 in all before they report an outage.
    retryOptions: { maxRetryDelay: 1 },
  })
}

/**
 * Keeps blobs in Google Cloud Storage. It needs `@google-cloud/storage`.
 *
 * @example
 * gcsBlobs({ client: new Storage(), bucket: 'shop-files' })
 */
export const gcsBlobs = (options: GcsBlobsOptions): BlobProvider => {
  checkCloudOptions(options, what, {
    always: { bucket: 'string', client: 'object', createBucket: 'boolean' },
    withoutClient: { projectId: 'string', credentials: 'object', keyFilename: 'string', endpoint: 'string' },
  })
  const bucket = checkBucket(options.bucket, what)
  checkDefinition(
    options.client === undefined || isStorage(options.client),
    `${what}: client must be a Storage of @google-cloud/storage.`,
  )
  return cloudProvider(gcsService(options.client ?? storageOf(options), bucket), options)
}
