export { type Client, createClient } from './client.js'
export { clientCredentials, type ClientCredentialsOptions } from './credentials.js'
export { isRemoteError, type RemoteError } from './errors.js'
export type { CallOptions, ClientOptions } from './options.js'
export type { RetryOptions } from './retry.js'
export { createDynamicClient, type DynamicClient } from './dynamic.js'
export {
  type ClientSnapshot,
  type ClientState,
  type ClientStateOptions,
  type FullClientState,
  loadClientState,
} from './state.js'
export type { ClientMenuItem } from './state-document.js'
