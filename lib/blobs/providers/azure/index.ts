import type * as Sdk from '@azure/storage-blob'
import { show, tenantryError } from '../../../core/errors.js'
import { checkDefinition, hasMethods } from '../../../core/options.js'
import azurePeer from '../../../core/peers/azure.cjs'
import { loadPeer } from '../../../core/peers/load.js'
import type { BlobProvider } from '../../provider.js'
import { checkBucket, checkCloudOptions, checkEndpoint, type CloudOptions } from '../cloud/options.js'
import { cloudProvider } from '../cloud/provider.js'
import { azureService } from './service.js'

export interface AzureBlobsOptions extends CloudOptions {
  /** The Azure container that holds all of Tenantry's containers. A `ContainerClient` names its own. */
  readonly container?: string | undefined
  /** The application's own `ContainerClient` or `BlobServiceClient`, in place of the options that would build one. */
  readonly client?:
    | { readonly getBlockBlobClient: (name: string) => unknown }
    | { readonly getContainerClient: (name: string) => unknown }
    | undefined
  readonly connectionString?: string | undefined
  readonly accountName?: string | undefined
  readonly accountKey?: string | undefined
  /** Goes with `accountName`. Default: `https://<accountName>.blob.core.windows.net`. */
  readonly endpoint?: string | undefined
  /** Creates the Azure container on first use if it is missing. Default: false. */
  readonly createContainer?: boolean | undefined
}

const what = 'azureBlobs'

// The SDK's defaults wait 16 seconds in all before they report an outage.
const settings = { retryOptions: { retryDelayInMs: 200 } }

const accountOf = (options: AzureBlobsOptions): Sdk.BlobServiceClient => {
  const { connectionString, accountName, accountKey, endpoint } = options
  const sdk = loadPeer<typeof Sdk>(azurePeer, what)
  if (connectionString === undefined) {
    checkDefinition(accountName && accountKey, `${what} needs client, connectionString, or accountName and accountKey.`)
    checkDefinition(/^[a-z\d]+$/.test(accountName), `${what}: accountName must be lower-case letters and digits.`)
    const url = checkEndpoint(endpoint, what) ?? `https://${accountName}.blob.core.windows.net`
    return new sdk.BlobServiceClient(url, new sdk.StorageSharedKeyCredential(accountName, accountKey), settings)
  }
  checkDefinition(
    (accountName ?? accountKey ?? endpoint) === undefined,
    `${what} takes connectionString or accountName, accountKey and endpoint, but not both.`,
  )
  try {
    return sdk.BlobServiceClient.fromConnectionString(connectionString, settings)
  } catch {
    // The SDK's error may quote the string, which holds the key.
    throw tenantryError('invalid-definition', `${what}: connectionString is not valid. Copy it from the Azure portal.`)
  }
}

const containerOf = (options: AzureBlobsOptions): Sdk.ContainerClient => {
  const { client, container } = options
  if (hasMethods(client, 'getBlockBlobClient', 'listBlobsFlat')) {
    const { containerName } = client as Sdk.ContainerClient
    checkDefinition(
      container === undefined || container === containerName,
      `${what}: container is ${show(container)}, but the client is for ${show(containerName)}. Leave container out.`,
    )
    return client as Sdk.ContainerClient
  }
  checkDefinition(
    client === undefined || hasMethods(client, 'getContainerClient'),
    `${what}: client must be a ContainerClient or a BlobServiceClient of @azure/storage-blob.`,
  )
  const name = checkBucket(container, what, 'container')
  return ((client as Sdk.BlobServiceClient | undefined) ?? accountOf(options)).getContainerClient(name)
}

/**
 * Keeps blobs in Azure Blob Storage. It needs `@azure/storage-blob`.
 *
 * @example
 * azureBlobs({ connectionString, container: 'shop-files' })
 */
export const azureBlobs = (options: AzureBlobsOptions): BlobProvider => {
  checkCloudOptions(options, what, {
    always: { container: 'string', client: 'object', createContainer: 'boolean' },
    withoutClient: { connectionString: 'string', accountName: 'string', accountKey: 'string', endpoint: 'string' },
  })
  return cloudProvider(azureService(containerOf(options)), { ...options, createBucket: options.createContainer })
}
