// A container need not be declared, so a tenant's blobs are found by their keys: all of them start with the tenant's
// prefix, on whichever providers the pipeline knows.
import type { Context } from '../core/context.js'
import type { Pipeline } from '../core/pipeline.js'
import { type ContainerOptions, defaultContainer, isContainerName } from './containers.js'
import { ownerPrefixOf } from './names.js'
import { listOf } from './outflow.js'
import type { BlobProvider } from './provider.js'
import { type BlobResolver, declarationsOf } from './resolvers.js'

type Options = Partial<ContainerOptions>

export interface TenantFile {
  readonly container: string
  readonly name: string
  readonly size: number
}

/** One tenant's blobs in all containers. */
export interface Inventory {
  /** The blobs that the tenant's containers hold, each with its container's options. */
  files(): AsyncIterable<TenantFile & { readonly options: Options }>
  /** The names of the quotas that the declared containers have for this tenant. */
  quotaNames(): Promise<readonly string[]>
  /** Every provider on which the tenant's containers are, or may have left something. */
  providers(): Promise<ReadonlySet<BlobProvider>>
}

export const inventoryOf = (
  pipeline: Pipeline<BlobResolver>,
  { tenantId }: Context,
  resolve: (container: string) => Promise<Options>,
): Inventory => {
  const prefix = ownerPrefixOf(tenantId)
  const declarations = declarationsOf(pipeline)
  const resolved = new Map<string, Options>()

  const optionsOf = async (container: string): Promise<Options> => {
    const options = resolved.get(container) ?? (await resolve(container))
    resolved.set(container, options)
    return options
  }

  /** The options of each declared container, and those that apply to undeclared ones. */
  const declared = async (): Promise<Options[]> => {
    const all = [await optionsOf(defaultContainer)]
    for (const { container, options } of declarations) {
      all.push(container === undefined ? options : await optionsOf(container))
    }
    return all
  }

  const providers = async (): Promise<Set<BlobProvider>> =>
    new Set((await declared()).flatMap(({ provider }) => provider ?? []))

  return {
    async *files() {
      // The set grows when a container turns up whose resolver gives it a provider of its own.
      const found = await providers()
      for (const provider of found) {
        for await (const { key, size } of listOf(provider, prefix)) {
          const [container, ...segments] = key.slice(prefix.length).split('/')
          if (!isContainerName(container) || segments.length === 0) continue
          const options = await optionsOf(container)
          // Two providers may be over one place, and would then give each blob twice.
          if (options.provider === provider) yield { container, name: segments.join('/'), size, options }
          else if (options.provider) found.add(options.provider)
        }
      }
    },
    quotaNames: async () => (await declared()).flatMap(({ quota }) => quota ?? []),
    providers,
  }
}
