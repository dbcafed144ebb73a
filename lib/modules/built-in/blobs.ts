import type { ContainerOptions } from '../../blobs/containers.js'
import { type BlobResolver, blobResolvers, type BlobSources } from '../../blobs/resolvers.js'
import { type BlobStore, type BlobStoreOptions, createBlobStore } from '../../blobs/store.js'
import { show } from '../../core/errors.js'
import { checkDefinition, isRecord } from '../../core/options.js'
import { changed, type PipelineChange } from '../../setup/pipelines.js'
import type { Module } from '../module.js'
import { builtInOptions, type OptionsKey } from '../options.js'
import { builtInKey, type Dependency, optional, type ServiceKey } from '../services/dependencies.js'
import { singleton } from '../services/registrations.js'
import { type Additions, builtInModule, storeKey, supplied } from './supplied.js'
import { quotasKey, setUpKey } from './tenantry-options.js'

type NamedContainer = { readonly name: string } & Partial<ContainerOptions>

export interface BlobModuleOptions {
  /** A later entry of one name changes only the options that it gives. */
  readonly containers: Additions<NamedContainer>
  /** Changes to the standard pipeline `all`, `container`, `default`. */
  readonly resolvers: Additions<PipelineChange<BlobResolver>>
  readonly all: BlobSources['all'] | Dependency<BlobSources['all']>
  readonly default: BlobSources['default'] | Dependency<BlobSources['default']>
  readonly links: BlobStoreOptions['links'] | Dependency<BlobStoreOptions['links']>
}

export const blobOptions: OptionsKey<BlobModuleOptions> = builtInOptions<BlobModuleOptions>('blobs', {
  containers: [],
  resolvers: [],
  all: undefined,
  default: undefined,
  links: undefined,
})

export const blobsKey: ServiceKey<BlobStore> = builtInKey('blobs')

const mergeContainers = (containers: readonly NamedContainer[]): BlobSources['containers'] => {
  const byName = new Map<string, Partial<ContainerOptions>>()
  for (const container of containers) {
    checkDefinition(
      isRecord(container) && typeof container.name === 'string',
      `Each entry of containers must be an object with a name, but one is ${show(container)}.`,
    )
    const { name, ...options } = container
    // An option that is undefined must not lift a limit that an earlier module has set.
    const given = Object.entries(options).filter(([, option]) => option !== undefined)
    byName.set(name, { ...byName.get(name), ...Object.fromEntries(given) })
  }
  return Object.fromEntries(byName)
}

/**
 * Registers `blobsKey`. There is no default provider.
 *
 * @example
 * prepare: () => [
 *   blobOptions.add({ containers: [{ name: 'pictures', maxBytes: 5_000_000 }] }),
 *   configure(blobOptions, (options) => ({ ...options, default: { provider: fileSystemBlobs({ root }) } })),
 * ]
 */
export const blobsModule: Module = builtInModule({
  name: 'blobs',
  buildServices: (input) =>
    singleton(
      blobsKey,
      [supplied(input, blobOptions), optional(quotasKey), optional(setUpKey), optional(storeKey)],
      ({ containers, resolvers, links, ...sources }, quotas, setUp, store) => {
        const standard = blobResolvers({ ...sources, containers: mergeContainers(containers) })
        return createBlobStore({ resolvers: changed(standard, resolvers), links, quotas, store, now: setUp?.now })
      },
    ),
  start: ({ resolve }) => resolve(blobsKey),
})
