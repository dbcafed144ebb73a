import { show, tenantryError } from '../core/errors.js'
import { builtIns } from './built-in/all.js'
import { runHook } from './failures.js'
import { areSame, isBuiltIn } from './identity.js'
import { checkModules, type Module, type PrepareInput } from './module.js'
import { loadPlugIns, type PlugInSource } from './plug-ins.js'

/** A module on the way down. Visits link to their parents, since a long chain would overflow the call stack. */
interface Visit {
  readonly module: Module
  readonly parent: Visit | undefined
  readonly remaining: Iterator<Module, undefined>
  done: boolean
}

const chainTo = (module: Module, parent: Visit | undefined): string => {
  const names = [module.name]
  for (let visit = parent; visit !== undefined; visit = visit.parent) names.push(visit.module.name)
  return names.reverse().join(' -> ')
}

const invalid = (message: string): Error => tenantryError('invalid-definition', message)

/** Depth first, siblings as declared, each module once; then the plug-ins with their dependencies; the root last. */
export const orderModules = async (
  root: Module,
  sources: readonly PlugInSource[],
  input: PrepareInput,
): Promise<Module[]> => {
  const visits = new Map<string, Visit>()
  const order: Module[] = []

  const enter = async (given: Module, parent: Visit | undefined): Promise<Visit> => {
    const module = (isBuiltIn(given) && builtIns.find((own) => own.module.name === given.name)?.module) || given
    const { name, dependsOn } = module
    const listed =
      typeof dependsOn === 'function' ? await runHook(name, 'dependsOn', () => dependsOn(input)) : dependsOn
    const remaining = checkModules(listed, `Module ${show(name)}: dependsOn`).values()
    const visit = { module, parent, remaining, done: false }
    visits.set(name, visit)
    return visit
  }

  const isNew = (module: Module, parent: Visit | undefined): boolean => {
    const known = visits.get(module.name)
    if (known === undefined) return true
    if (!areSame(known.module, module)) {
      const places = `${chainTo(known.module, known.parent)}, and ${chainTo(module, parent)}`
      throw invalid(`Two different modules are named ${show(module.name)}: ${places}. Rename one.`)
    }
    if (!known.done) {
      throw invalid(
        `Modules depend on each other in a cycle: ${chainTo(module, parent)}. Move what they share into a module of its own.`,
      )
    }
    if (known.module === root) {
      throw invalid(
        `A plug-in depends on the root module, which comes last: ${chainTo(module, parent)}. Depend on the modules that it needs instead.`,
      )
    }
    return false
  }

  const walk = async (top: Module): Promise<void> => {
    let visit = isNew(top, undefined) ? await enter(top, undefined) : undefined
    while (visit !== undefined) {
      const next = visit.remaining.next().value
      if (next === undefined) {
        visit.done = true
        order.push(visit.module)
        visit = visit.parent
      } else if (isNew(next, visit)) visit = await enter(next, visit)
    }
  }

  await walk(root)
  const last = order.splice(-1)
  for (const plugIn of await loadPlugIns(sources, input)) await walk(plugIn)
  return [...order, ...last]
}
