import type { FileMetadata, Storage } from '@google-cloud/storage'
import { show } from '../../../core/errors.js'
import { fieldOf, rangeHeader, saveIdName, type Service } from '../cloud/service.js'
import { gcsLinks } from './links.js'
import { open, send } from './requests.js'
import { gcsUploads } from './uploads.js'

interface Listing {
  readonly kind?: string
  readonly items?: readonly { readonly name: string; readonly size: string }[]
  readonly nextPageToken?: string
}

export const gcsService = (storage: Storage, bucket: string): Service => {
  const objects = `${storage.baseUrl}/b/${bucket}/o`
  const pathOf = (key: string): string => `${objects}/${encodeURIComponent(key)}`

  return {
    name: 'gcs',
    place: `the bucket ${show(bucket)} of gcsBlobs`,
    longestKeyBytes: 1024,
    removesSilently: false,
    ...gcsUploads(storage, bucket),
    ...gcsLinks(storage, bucket),

    // Nothing but its wording tells a missing blob from a missing bucket, and not always that.
    verdictOn: (error) => {
      const status = fieldOf(error, 'code')
      return status === 404 ? 'not-found' : status === 412 ? 'taken' : status === 416 ? 'past-the-end' : undefined
    },

    createBucket: () => storage.createBucket(bucket),

    head: async (key, signal) => {
      const object = (await send(storage, { uri: pathOf(key) }, signal)).body as FileMetadata | undefined
      if (!object) throw new Error('the answer does not describe a blob')
      return {
        size: object.size,
        contentType: object.contentType,
        // The ETags of a description and of a download differ, but the generation is in both.
        etag: object.generation?.toString(),
        lastModified: object.updated,
        saveId: object.metadata?.[saveIdName]?.toString(),
      }
    },

    get: async (key, range, signal) => {
      // Accepting gzip gets the stored bytes of a blob that another program saved compressed, and those match its size.
      const asked = { 'Accept-Encoding': 'gzip', ...(range && { Range: rangeHeader(range) }) }
      const { headers, body, close } = await open(storage, { uri: `${pathOf(key)}?alt=media`, headers: asked }, signal)
      return {
        size: headers['content-length'] ?? headers['x-goog-stored-content-length'],
        contentType: headers['content-type'],
        etag: headers['x-goog-generation'],
        lastModified: headers['last-modified'],
        contentRange: headers['content-range'],
        body,
        close,
      }
    },

    remove: (key, signal) => send(storage, { method: 'DELETE', uri: pathOf(key) }, signal),

    page: async (prefix, pageToken, size, signal) => {
      const fields = 'kind,items(name,size),nextPageToken'
      const query = new URLSearchParams({ prefix, fields, maxResults: String(size), ...(pageToken && { pageToken }) })
      const listing = (await send(storage, { uri: `${objects}?${query.toString()}` }, signal)).body as
        Listing | undefined
      if (listing?.kind !== 'storage#objects') throw new Error('the answer is not a listing')
      const entries = (listing.items ?? []).map((item) => ({ key: item.name, size: Number(item.size) }))
      return { entries, next: listing.nextPageToken }
    },
  }
}
