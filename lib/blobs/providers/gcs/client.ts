// What gcsBlobs uses of a `Storage`, and the places where versions 7, 8 and 9 of the SDK differ.
import type { Storage } from '@google-cloud/storage'
import { hasMethods, isRecord } from '../../../core/options.js'

export type HeaderValues = Readonly<Record<string, string | undefined>>

/** The `GoogleAuth` of google-auth-library. */
interface Auth {
  request(options: object): Promise<{ readonly status: number; readonly headers: object; readonly data: unknown }>
  getCredentials(): Promise<{ readonly client_email?: string | undefined; readonly private_key?: string | undefined }>
  sign(text: string): Promise<string>
}

/** SDK 9 moved it into the transport. */
export const authOf = (storage: Storage): Auth =>
  (storage as { readonly storageTransport?: { readonly authClient: Auth } }).storageTransport?.authClient ??
  storage.authClient

export const isStorage = (client: unknown): client is Storage =>
  hasMethods(client, 'bucket', 'createBucket') && hasMethods(authOf(client as Storage), 'request')

/** The SDK's rule for emulators: another address than Google's gets no credentials unless that was asked for. */
export const isAnonymous = async (storage: Storage): Promise<boolean> => {
  if (!storage.customEndpoint) return false
  if ('useAuthWithCustomEndpoint' in (storage as object)) return !storage.useAuthWithCustomEndpoint
  // Early releases of SDK 7 do not show that option. They can prepare a request without sending it.
  return new Promise((resolve, reject) => {
    const onAuthenticated = (error: Error | null, request?: { readonly headers?: object }): void =>
      error ? reject(error) : resolve(!Object.hasOwn(request?.headers ?? {}, 'Authorization'))
    storage.makeAuthenticatedRequest({ uri: storage.baseUrl }, { onAuthenticated })
  })
}

/** Newer versions of the SDK keep headers in a `Headers`. */
export const plainHeaders = (headers: object): HeaderValues =>
  Symbol.iterator in headers ? Object.fromEntries(headers as Iterable<[string, string]>) : (headers as HeaderValues)

/** Lets the client's interceptors add headers. Each has `request` up to SDK 8, and `resolved` in 9. */
export const intercepted = async (
  storage: Storage,
  method: string,
  uri: string,
  given: HeaderValues,
): Promise<HeaderValues> => {
  let headers = given
  for (const interceptor of storage.interceptors as readonly unknown[]) {
    if (!isRecord(interceptor)) continue
    const { request, resolved } = interceptor as Partial<Record<string, (options: object) => { headers: object }>>
    const options =
      request?.({ method, uri, headers: { ...headers } }) ??
      (await resolved?.({ method, url: new URL(uri), headers: new Headers(headers as Record<string, string>) }))
    if (options) headers = plainHeaders(options.headers)
  }
  return headers
}
