type Method = (...args: unknown[]) => unknown

export interface Interception {
  /** Members that take the place of the driver's own, or that it lacks. */
  readonly members: Readonly<Record<string, unknown>>
  /** Makes a call of any other method. */
  call(name: string | symbol, args: unknown[]): unknown
}

/** A proxy must give the true value of a property that can never change. */
const isFixed = (target: object, name: string | symbol): boolean => {
  const own = Object.getOwnPropertyDescriptor(target, name)
  return own?.configurable === false && own.writable === false
}

export const callMethod = (target: object, name: string | symbol, args: readonly unknown[]): unknown =>
  Reflect.apply(Reflect.get(target, name) as Method, target, args)

/** A driver's object as the application gets it: of the same class, but with every call of a method intercepted. */
export const intercepted = <Target extends object>(target: Target, { members, call }: Interception): Target => {
  const proxy: Target = new Proxy(target, {
    get: (_, name) => {
      if (typeof name === 'string' && Object.hasOwn(members, name)) return members[name]
      const member: unknown = Reflect.get(target, name)
      if (typeof member !== 'function' || name === 'constructor' || isFixed(target, name)) return member
      return (...args: unknown[]) => {
        const result = call(name, args)
        return result === target ? proxy : result
      }
    },
  })
  return proxy
}
