import type { VNode } from 'preact'
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { Control } from '../forms/control.js'
import { Form, Input } from '../parts/form.js'
import { Loaded } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { goTo, linkTo, type Params } from '../state/route.js'
import { useScope } from '../state/scope.js'

/** The texts of a question, by their names in the address. */
type Texts<Name extends string> = Readonly<Record<Name | 'user' | 'client', string>>

interface Draft<Name extends string> {
  readonly texts: Texts<Name>
  set(name: Name, text: string): void
  /** The attributes that tie an input to one of the texts. */
  bind(name: Name | 'user' | 'client'): { value: string; onInput(event: { currentTarget: { value: string } }): void }
}

interface InquiryProps<Name extends string, Answer> {
  tab?: string
  /** What is asked about, beside the caller. There is no answer until the address has all of these. */
  names: readonly Name[]
  /** Fills in what an input shows although nobody has chosen it. */
  complete?(texts: Texts<Name>): Texts<Name>
  inputs(draft: Draft<Name>): VNode
  ask(
    texts: Texts<Name>,
    query: { tenantId?: string; userId?: string; clientId?: string; roles?: string[] },
    options: { signal: AbortSignal },
  ): Promise<Answer>
  empty: VNode
  children(answer: NonNullable<Answer>, texts: Texts<Name>): VNode
}

/** A question about a caller, which lives in the address, beside its answer. */
export const Inquiry = <Name extends string, Answer>(props: InquiryProps<Name, Answer>): VNode => {
  const { tab, names, complete = (texts) => texts } = props
  const { params, query } = useScope()
  const given = [...names, 'user', 'client'].map((name) => [name, params.get(name) ?? ''])
  const asked = { texts: Object.fromEntries(given) as Texts<Name>, roles: params.getAll('role') }
  const isAsked = names.every((name) => asked.texts[name] !== '')
  const answer = useLoad(
    async (signal) => {
      if (!isAsked) return undefined
      const { texts, roles } = asked
      const caller = { userId: texts.user || undefined, clientId: texts.client || undefined }
      return props.ask(texts, { ...query, ...caller, roles: roles.length > 0 ? roles : undefined }, { signal })
    },
    [asked],
  )

  const [draft, setDraft] = useState(asked)
  useLayoutEffect(() => setDraft(asked), [JSON.stringify(asked)])
  const texts = complete(draft.texts)
  const set = (name: string, text: string): void => setDraft({ ...draft, texts: { ...texts, [name]: text } })
  const bind: Draft<Name>['bind'] = (name) => ({
    value: texts[name],
    onInput: (event) => set(name, event.currentTarget.value),
  })
  const submit = (): void => {
    const wanted: Params = { tab, ...texts, role: draft.roles }
    if (linkTo('why', wanted) === linkTo('why', { tab, ...asked.texts, role: asked.roles })) answer.reload()
    else goTo('why', wanted)
  }

  // On a narrow screen the answer lies below the form.
  const result = useRef<HTMLDivElement>(null)
  useEffect(() => {
    if (answer.data) result.current?.querySelector('.verdict')?.scrollIntoView({ block: 'nearest' })
  }, [answer.data])

  return (
    <div class="split even">
      <Form class="card padded stack" onSubmit={submit}>
        {props.inputs({ texts, set, bind })}
        <Input label="User id" {...bind('user')} />
        <Input label="Client id" {...bind('client')} />
        <div class="field">
          <span>Roles</span>
          <small>With none, the user's stored roles count. Those in a token are not known here.</small>
          <Control
            field={{ kind: 'list', of: { kind: 'text' } }}
            label="Roles"
            value={draft.roles}
            onChange={(roles) => setDraft({ ...draft, roles: roles as string[] })}
          />
        </div>
        <button class="primary">Explain</button>
      </Form>
      <div ref={result} class="card" aria-live="polite">
        {isAsked ? <Loaded from={answer}>{(found) => props.children(found, asked.texts)}</Loaded> : props.empty}
      </div>
    </div>
  )
}
