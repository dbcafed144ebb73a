/// <reference lib="esnext.disposable" preserve="true" />
import { checkConfiguration, type Configuration } from '../configuration/configuration.js'
import { emptyConfiguration } from '../configuration/reader.js'
import type { Context } from '../core/context.js'
import { show } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import { type Failure, hookFailure, runHook, together } from './failures.js'
import { orderModules } from './graph.js'
import { type BuildInput, isModule, type Module, type PrepareInput, type RunInput } from './module.js'
import { isChange } from './options.js'
import { createOptionsTable } from './options-table.js'
import type { PlugInSource } from './plug-ins.js'
import { type Container, createContainer, type Resolve, type Scope } from './services/container.js'
import { checkGrace } from './services/grace.js'
import { isRegistration } from './services/registrations.js'
import type { ModuleRecipe } from './services/registry.js'

export interface Application extends AsyncDisposable {
  /** The modules' names, in the order in which they started. */
  readonly modules: readonly string[]
  readonly resolve: Resolve
  readonly createScope: (context: Context) => Scope
  /**
   * Stops the modules in reverse, then disposes of the services. It carries on past failures and rejects with them
   * together. A second call waits for the first, and resolves.
   */
  readonly stop: () => Promise<void>
}

export interface ApplicationOptions {
  /** Default: an empty one, which does not read the environment. */
  readonly configuration?: Configuration
  readonly plugIns?: PlugInSource | readonly PlugInSource[]
  /** How long a stop, or the disposal of a scope, waits for service factories that still run. Default 5,000. */
  readonly factoryGraceMs?: number
}

/** The key of the function by which a server has itself stopped before any module is. */
export const beforeStop: unique symbol = Symbol.for('tenantry.beforeStop')

export interface ServableApplication extends Application {
  readonly [beforeStop]: (drain: () => Promise<void>) => void
}

const itemsOf = <Item>(returned: unknown, isItem: (item: unknown) => item is Item, expected: string): Item[] => {
  const items: unknown[] = returned === undefined ? [] : [returned].flat(2)
  for (const item of items) checkDefinition(isItem(item), `${expected}, but returned ${show(item)}.`)
  return items as Item[]
}

const prepareAll = async (modules: readonly Module[], input: PrepareInput): Promise<BuildInput> => {
  const table = createOptionsTable(input.configuration)
  for (const { name, prepare } of modules) {
    const returned = await runHook(name, 'prepare', () => prepare?.(input))
    const expected = `Module ${show(name)}: prepare must return changes such as configure makes`
    for (const change of itemsOf(returned, isChange, expected)) table.apply(name, change)
  }
  return Object.freeze({ ...input, options: table.read })
}

const buildAll = async (modules: readonly Module[], input: BuildInput, graceMs: number): Promise<Container> => {
  const recipes: ModuleRecipe[] = []
  for (const { name, buildServices } of modules) {
    const returned = await runHook(name, 'buildServices', () => buildServices?.(input))
    const expected = `Module ${show(name)}: buildServices must return registrations such as singleton makes`
    for (const recipe of itemsOf(returned, isRegistration, expected)) recipes.push({ module: name, recipe })
  }
  return createContainer(recipes, graceMs)
}

const stopAll = async (started: readonly Module[], input: RunInput, container: Container): Promise<Failure[]> => {
  const failures: Failure[] = []
  const stopInput = Object.freeze({ ...input, resolve: container.resolveInStop })
  for (const { name, stop } of started.toReversed()) {
    try {
      await stop?.(stopInput)
    } catch (cause) {
      failures.push(hookFailure(name, 'stop', cause))
    }
  }
  return [...failures, ...(await container.close())]
}

const startAll = async (modules: readonly Module[], input: RunInput, container: Container): Promise<void> => {
  for (const [at, { name, start }] of modules.entries()) {
    try {
      await start?.(input)
    } catch (cause) {
      const first = hookFailure(name, 'start', cause)
      const later = await stopAll(modules.slice(0, at), input, container)
      throw later.length === 0 ? first : together([first, ...later])
    }
  }
}

const checkSources = (plugIns: ApplicationOptions['plugIns'] = []): readonly PlugInSource[] => {
  const sources = [plugIns].flat()
  for (const source of sources) {
    checkDefinition(
      typeof source === 'function',
      `plugIns must hold sources such as folderPlugIns(folder) or modulePlugIns(modules), but holds ${show(source)}.`,
    )
  }
  return sources
}

/**
 * Registers, prepares, builds and starts the root module, all that it depends on, and the plug-ins. Every module
 * finishes a phase before any begins the next. If it rejects, nothing is left running.
 *
 * @example
 * await using application = await startApplication(shop, { configuration, plugIns: [folderPlugIns('./plug-ins')] })
 */
export const startApplication = async (root: Module, options: ApplicationOptions = {}): Promise<Application> => {
  checkDefinition(isModule(root), `startApplication needs a module made by defineModule, but got ${show(root)}.`)
  checkKeys(options, ['configuration', 'plugIns', 'factoryGraceMs'], 'startApplication')
  const { factoryGraceMs = 5000 } = options
  checkGrace(factoryGraceMs, 'startApplication: factoryGraceMs')
  const configuration = checkConfiguration(options.configuration ?? emptyConfiguration, 'startApplication')
  const sources = checkSources(options.plugIns)
  const given = Object.freeze({ configuration })

  const modules = await orderModules(root, sources, given)
  const prepared = await prepareAll(modules, given)
  const container = await buildAll(modules, prepared, factoryGraceMs)
  const { resolve, createScope } = container
  const input = Object.freeze({ ...prepared, resolve })
  await startAll(modules, input, container)

  const drains: (() => Promise<void>)[] = []
  let stopping: Promise<readonly Failure[]> | undefined
  const stop = async (): Promise<void> => {
    const isFirst = stopping === undefined
    stopping ??= Promise.all(drains.map((drain) => drain())).then(() => stopAll(modules, input, container))
    const failures = await stopping
    if (isFirst && failures.length > 0) throw together(failures)
  }

  return Object.freeze<ServableApplication>({
    modules: Object.freeze(modules.map(({ name }) => name)),
    resolve,
    createScope,
    stop,
    [Symbol.asyncDispose]: stop,
    [beforeStop]: (drain) => {
      checkDefinition(stopping === undefined, 'The application has stopped, and cannot be served. Start another.')
      drains.push(drain)
    },
  })
}
