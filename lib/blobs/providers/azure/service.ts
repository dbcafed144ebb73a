import type * as Sdk from '@azure/storage-blob'
import type { Readable } from 'node:stream'
import { show } from '../../../core/errors.js'
import { hasMethods } from '../../../core/options.js'
import { type Facts, fieldOf, md5Of, saveIdName, type Service, type Upload } from '../cloud/service.js'
import { spool } from '../cloud/spool.js'
import { faultIn, keyOf, nameOf, namePrefixOf } from './names.js'

const largestPutMiB = 5000

/** How far Azure says that its clocks may be from ours. */
const clockSkewMs = 15 * 60_000

const factsOf = (answer: Sdk.BlobGetPropertiesResponse | Sdk.BlobDownloadResponseParsed): Facts => ({
  size: answer.contentLength,
  contentType: answer.contentType,
  etag: answer.etag,
  lastModified: answer.lastModified,
  saveId: answer.metadata?.[saveIdName],
})

/** Its classes are never loaded here, so a client of either build of the SDK works. */
export const azureService = (container: Sdk.ContainerClient): Service => {
  const blobAt = (key: string): Sdk.BlockBlobClient => container.getBlockBlobClient(nameOf(key))

  const put = (upload: Upload, body: Buffer | (() => Readable), size: number, md5: string): Promise<unknown> =>
    upload.request(
      (abortSignal) =>
        blobAt(upload.key).upload(body, size, {
          abortSignal,
          blobHTTPHeaders: { blobContentType: upload.contentType, blobContentMD5: Buffer.from(md5, 'base64') },
          metadata: { [saveIdName]: upload.id },
          conditions: upload.overwrite ? {} : { ifNoneMatch: '*' },
        }),
      size,
    )

  return {
    name: 'azure',
    place: `the container ${show(container.containerName)} of azureBlobs`,
    longestKeyBytes: 1024,
    faultIn,
    removesSilently: false,

    verdictOn: (error) => {
      const status = fieldOf(error, 'statusCode')
      const code = fieldOf(error, 'details', 'errorCode') ?? fieldOf(error, 'code')
      if (status === 404) return code === 'BlobNotFound' ? 'no-blob' : 'not-found'
      if (code === 'BlobAlreadyExists' || code === 'ConditionNotMet') return 'taken'
      return status === 416 ? 'past-the-end' : undefined
    },

    createBucket: (abortSignal) => container.create({ abortSignal }),

    putWhole: (upload, bytes) => put(upload, bytes, bytes.length, md5Of(bytes)),

    // Not in blocks. All saves of a name share one set of them, so the first to commit discards those of the others,
    // and a failed save cannot remove its own.
    putParts: (upload, parts) => spool(parts, largestPutMiB, ({ size, md5, read }) => put(upload, read, size, md5)),

    head: async (key, abortSignal) => factsOf(await blobAt(key).getProperties({ abortSignal })),

    get: async (key, range, abortSignal) => {
      const count = range?.end === undefined ? undefined : range.end - range.start + 1
      const answer = await blobAt(key).download(range?.start, count, { abortSignal })
      return { ...factsOf(answer), contentRange: answer.contentRange, body: answer.readableStreamBody as Readable }
    },

    // Azure refuses to delete a blob and leave its snapshots.
    remove: (key, abortSignal) => blobAt(key).delete({ abortSignal, deleteSnapshots: 'include' }),

    page: async (keyPrefix, continuationToken, maxPageSize, abortSignal) => {
      const prefix = namePrefixOf(keyPrefix)
      if (prefix === undefined) return { entries: [], next: undefined }
      const pages = container.listBlobsFlat({ prefix, abortSignal }).byPage({ continuationToken, maxPageSize })
      const page: Sdk.ContainerListBlobFlatSegmentResponse = (await pages.next()).value
      const entries = page.segment.blobItems.flatMap(({ name, properties }) => {
        const key = keyOf(name)
        return key?.startsWith(keyPrefix) ? [{ key, size: properties.contentLength ?? 0 }] : []
      })
      return { entries, next: page.continuationToken }
    },

    // There is no upload link, because a shared access signature limits neither size nor type.
    downloadLink: async (key, { expiresAt, contentDisposition }) => {
      if (!hasMethods(container.credential, 'computeHMACSHA256')) return undefined
      // The SDK only turns the permissions into text and parses them again.
      const permissions = { toString: () => 'r' } as Sdk.BlobSASPermissions
      // To an account with an expiration policy, a link without a start is out of policy however short it is.
      const startsOn = new Date(Date.now() - clockSkewMs)
      return blobAt(key).generateSasUrl({ permissions, startsOn, expiresOn: expiresAt, contentDisposition })
    },
  }
}
