import { type ErrorCode, show, tenantryError } from '../core/errors.js'
import { checkKeys, hasMethods, isRecord } from '../core/options.js'
import { isTypePattern } from './content-types.js'
import type { BlobProvider } from './provider.js'

/** Names a container once, so that no call can misspell it. */
export interface BlobContainer<Name extends string = string> {
  readonly name: Name
}

export interface ContainerOptions {
  readonly provider: BlobProvider
  /** When false, the host and all tenants see the same blobs. Default true. */
  readonly multiTenant: boolean
  /** The largest blob that can be saved, or `Infinity`. Default 100 MiB. */
  readonly maxBytes: number
  /** The types that can be saved, each like `image/png` or `image/*`. Default: all. */
  readonly contentTypes: readonly string[]
  /** The name of a `'total'` quota, which then counts each tenant's bytes in the container. */
  readonly quota?: string | undefined
}

export const defaultContainer = 'default'

export const isContainerName = (name: unknown): name is string =>
  typeof name === 'string' && /^[a-z\d-]{1,63}$/.test(name)

/** The container that `given` is or names. */
export const containerOf = (given: unknown, code: ErrorCode): BlobContainer => {
  const name = isRecord(given) ? given.name : given
  if (isContainerName(name)) return Object.freeze({ name })
  throw tenantryError(code, `A container's name must be 1 to 63 of a-z, 0-9 and -, but is ${show(name)}.`)
}

/**
 * Defines a container. Its options come from the store's resolvers.
 *
 * @example
 * const pictures = blobContainer('pictures')
 * await blobs.container(context, pictures).save('logo.png', bytes)
 */
export const blobContainer = <const Name extends string>(name: Name): BlobContainer<Name> =>
  containerOf(name, 'invalid-definition') as BlobContainer<Name>

const providerMethods = ['save', 'read', 'stat', 'delete', 'list']

/** `what` begins the message, as in `'encryptedBlobs: provider'`. */
export const checkProvider = (provider: unknown, what: string, code: ErrorCode = 'invalid-definition'): void => {
  if (hasMethods(provider, ...providerMethods)) return
  const expected = `a blob provider such as memoryBlobs(), with ${providerMethods.join(', ')}`
  throw tenantryError(code, `${what} must be ${expected}, but is ${show(provider)}.`)
}

export const isByteCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0

/** Returns a checked copy of some of a container's options. */
export const checkContainerOptions = (given: unknown, what: string, code: ErrorCode): Partial<ContainerOptions> => {
  checkKeys(given, ['provider', 'multiTenant', 'maxBytes', 'contentTypes', 'quota'], what, code)
  const { provider, multiTenant, maxBytes, contentTypes, quota } = given as Partial<ContainerOptions>
  const refuse = (option: string, expected: string, value: unknown): never => {
    throw tenantryError(code, `${what}: ${option} must be ${expected}, but is ${show(value)}.`)
  }
  if (provider !== undefined) checkProvider(provider, `${what}: provider`, code)
  if (multiTenant !== undefined && typeof multiTenant !== 'boolean') refuse('multiTenant', 'a boolean', multiTenant)
  if (maxBytes !== undefined && maxBytes !== Infinity && !isByteCount(maxBytes)) {
    refuse('maxBytes', 'a whole number of bytes, or Infinity', maxBytes)
  }
  if (contentTypes !== undefined) {
    if (!Array.isArray(contentTypes)) refuse('contentTypes', 'an array', contentTypes)
    for (const type of contentTypes) {
      if (!isTypePattern(type)) refuse('each of contentTypes', 'like "image/png" or "image/*"', type)
    }
  }
  if (quota !== undefined && typeof quota !== 'string') refuse('quota', 'the name of a quota', quota)
  const types = contentTypes && Object.freeze(contentTypes.map((type) => type.toLowerCase()))
  return Object.freeze({ provider, multiTenant, maxBytes, contentTypes: types, ...(quota !== undefined && { quota }) })
}
