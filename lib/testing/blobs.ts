import { randomBytes } from 'node:crypto'
import type { ContainerOptions } from '../blobs/containers.js'
import type { BlobProvider } from '../blobs/provider.js'
import { blobResolvers } from '../blobs/resolvers.js'
import { createBlobStore } from '../blobs/store.js'
import type { Awaitable } from '../core/awaitable.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import { namingCases } from './blob-naming.js'
import { readingCases } from './blob-reading.js'
import { type BlobCases, type Fixture, listed, refused } from './blob-samples.js'
import { savingCases } from './blob-saving.js'

type Create = () => Awaitable<BlobProvider>

export interface BlobConformanceOptions {
  /** Called for each case. It may give the same provider each time: cases use containers of their own. */
  readonly create: Create
  /** The size past which the provider sends a blob in parts. Cases save a little over twice this. Default 256 KiB. */
  readonly partBytes?: number
  /** The entries in one page of a list. A case saves more than this. Default 10. */
  readonly pageSize?: number
  /** Providers that cannot work, by cause, as in `{ 'wrong credentials': () => … }`. Each adds a case. */
  readonly broken?: Readonly<Record<string, Create>>
}

const failsEveryCall: BlobCases[string] = async ({ files, purge }) => {
  const calls = [
    () => files.save('a', 'x'),
    () => files.save('a', 'x', { overwrite: true }),
    () => files.getOrNull('a'),
    () => files.getBytesOrNull('a', { range: { start: 0 } }),
    () => files.stat('a'),
    () => files.exists('a'),
    () => files.delete('a'),
    () => listed(files),
    () => purge('acme'),
  ]
  await Promise.all(calls.map((call) => refused(call(), 'store-unavailable')))
}

const fixtureOf = (provider: BlobProvider, sizes: Pick<Fixture, 'partBytes' | 'pageSize'>): Fixture => {
  const container = `test-${randomBytes(6).toString('hex')}`
  const storeWith = (options: Partial<ContainerOptions> = {}) =>
    createBlobStore({ resolvers: blobResolvers({ all: { provider, maxBytes: Infinity, ...options } }) })
  const filesOf: Fixture['filesOf'] = (tenantId, options, name = container) =>
    storeWith(options).container({ tenantId }, name)
  const purge: Fixture['purge'] = (tenantId, options) => storeWith(options).purge({ tenantId }, container)
  return { ...sizes, container, filesOf, purge, files: filesOf('acme') }
}

/**
 * The cases that every blob provider must pass, for any test runner. They leave blobs behind, so give them a bucket or
 * folder that you remove afterwards.
 *
 * @example
 * for (const { name, run } of blobProviderConformance({ create: () => myBlobs({ bucket }), pageSize: 1000 })) it(name, run)
 */
export const blobProviderConformance = (
  options: BlobConformanceOptions,
): readonly { readonly name: string; readonly run: () => Promise<void> }[] => {
  checkKeys(options, ['create', 'partBytes', 'pageSize', 'broken'], 'blobProviderConformance')
  const { create, partBytes = 256 * 1024, pageSize = 10, broken = {} } = options
  checkDefinition(
    isRecord(broken) && [create, ...Object.values(broken)].every((each) => typeof each === 'function'),
    'blobProviderConformance: create, and each entry of broken, must be a function that gives a provider.',
  )
  checkDefinition(
    Number.isInteger(partBytes) && partBytes >= 16 && Number.isInteger(pageSize) && pageSize >= 1,
    'blobProviderConformance: partBytes must be a whole number from 16, and pageSize one from 1.',
  )
  const caseOf = (name: string, make: Create, check: BlobCases[string]) => ({
    name,
    run: async () => check(fixtureOf(await make(), { partBytes, pageSize })),
  })
  return [
    ...Object.entries({ ...readingCases, ...savingCases, ...namingCases }).map(([name, check]) =>
      caseOf(name, create, check),
    ),
    ...Object.entries(broken).map(([cause, make]) =>
      caseOf(`gives an error and never "not found": ${cause}`, make, failsEveryCall),
    ),
  ]
}
