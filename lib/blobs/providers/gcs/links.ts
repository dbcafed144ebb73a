// Only a service account can sign a link. One with a key file does it here. Any other, such as that of Cloud Run or GKE,
// asks Google's signBlob, for which it needs a permission that it does not have by default.
import type { GetSignedUrlConfig, Storage } from '@google-cloud/storage'
import { fieldOf, secondsUntil, type Service } from '../cloud/service.js'
import { authOf } from './client.js'

/** Google rotates the keys behind signBlob, and promises a signature no longer than this. */
const signBlobLastsMs = 12 * 60 * 60_000
const trustRefusalMs = 60_000

export const gcsLinks = (
  storage: Storage,
  bucket: string,
): Pick<Service, 'downloadLink' | 'uploadLink' | 'linksLastUntil'> => {
  let refusedUntil = 0

  const account = () =>
    authOf(storage)
      .getCredentials()
      .catch(() => undefined)

  /** The SDK's error for a link has no status, so this asks again to tell a missing permission from an outage. */
  const isSigningForbidden = (): Promise<boolean> =>
    authOf(storage)
      .sign('tenantry')
      .then(
        () => false,
        (error: unknown) => fieldOf(error, 'response', 'status') === 403,
      )

  const sign = async (key: string, expiresAt: Date, terms: Omit<GetSignedUrlConfig, 'expires'>) => {
    if (secondsUntil(expiresAt) === undefined || performance.now() < refusedUntil) return undefined
    if (!(await account())?.client_email) return undefined
    try {
      const file = storage.bucket(bucket).file(key)
      const [url] = await file.getSignedUrl({ ...terms, version: 'v4', expires: expiresAt })
      return url
    } catch (error) {
      if (!(await isSigningForbidden())) throw error
      refusedUntil = performance.now() + trustRefusalMs
      return undefined
    }
  }

  return {
    linksLastUntil: async () => ((await account())?.private_key ? undefined : new Date(Date.now() + signBlobLastsMs)),

    downloadLink: (key, { expiresAt, contentDisposition }) =>
      sign(key, expiresAt, { action: 'read', responseDisposition: contentDisposition }),

    uploadLink: async (key, { expiresAt, contentType, maxBytes, size = 0, overwrite }) => {
      const extensionHeaders = {
        'x-goog-content-length-range': `${size},${maxBytes}`,
        ...(!overwrite && { 'x-goog-if-generation-match': '0' }),
      }
      const url = await sign(key, expiresAt, { action: 'write', contentType, extensionHeaders })
      return url === undefined ? undefined : { url, headers: { 'Content-Type': contentType, ...extensionHeaders } }
    },
  }
}
