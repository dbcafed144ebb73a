import type { VNode } from 'preact'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { endIn, EndSelect } from '../parts/end-select.js'
import { filled, Input, textIn } from '../parts/form.js'
import { NewButton, Page } from '../parts/page.js'
import { linkWith, Secret } from '../parts/secret.js'
import { Empty, Failure, Notice } from '../parts/states.js'
import { useAction } from '../state/loading.js'
import { startAfresh } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api, currentVisit, setVisit } from '../state/session.js'
import { mayDiscard } from '../state/unsaved.js'
import { formatTime } from '../wording.js'

export const EnterDialog = ({ userId: known, ...props }: DialogProps & { userId?: string }): VNode => {
  const { tenantId } = useScope()
  const enter = async (form: FormData): Promise<VNode> => {
    const body = { userId: textIn(form, 'userId'), reason: textIn(form, 'reason'), until: endIn(form) }
    const { id, secret, until } = await api.impersonate({ params: { id: textIn(form, 'tenantId') }, body })
    const link = linkWith('supportLink', secret)
    const here = (): void => {
      setVisit({ id, secret, until: Number(until) })
      startAfresh()
    }
    return (
      <Secret
        label="Token"
        value={secret}
        text={`Whoever has it acts as ${body.userId}, in your name.`}
        onClose={props.onClose}
      >
        {link && (
          <a class="link" href={link} target="_blank" rel="noreferrer">
            Open the application
          </a>
        )}
        <button class="primary" onClick={here}>
          Enter in this console
        </button>
      </Secret>
    )
  }
  return (
    <FormDialog title="Enter as a user" action="Start the visit" onSubmit={enter} {...props}>
      <Input label="Tenant id" name="tenantId" defaultValue={tenantId ?? ''} {...filled} />
      <Input label="User id" name="userId" defaultValue={known} {...filled} />
      <Input label="Reason" name="reason" hint="The tenant can read it." autofocus={known !== undefined} {...filled} />
      <EndSelect least="15 minutes" most="8 hours" initial="1 hour" />
    </FormDialog>
  )
}

export const Support = (): VNode => {
  const changes = useChanges(() => undefined)
  const enter = (
    <NewButton onClick={() => changes.open((props) => <EnterDialog {...props} />)}>Enter as a user</NewButton>
  )
  const text = 'The tenant sees the visit among its API keys, and can end it. Its logs name you beside the user.'
  return (
    <Page title="Support access" lead="See what a member of a tenant sees, with their rights." actions={enter}>
      <Empty icon="leave" title="Every visit is on record" text={text} />
      {changes.element}
    </Page>
  )
}

/** Stays in sight for as long as someone acts in a user's name. */
export const VisitBanner = (): VNode | null => {
  const { actor, userId, tenantId, tenantName } = useScope().caller
  const [visit, leaving] = [currentVisit(), useAction()]
  if (actor === null) return null
  const leave = async (id: string): Promise<void> => {
    if (!(await mayDiscard())) return
    await api.revokeApiKey({ params: { id } })
    setVisit(undefined)
    startAfresh()
  }
  const action = visit && <button onClick={() => void leaving.run(() => leave(visit.id))}>End the visit</button>
  return (
    <div class="stack banner">
      <Notice
        tone="warn"
        title={`You are acting as ${userId} of ${tenantName ?? tenantId ?? 'the host'}`}
        action={action}
      >
        <p>
          The logs name {actor.userId ?? actor.clientId} beside them.
          {visit && ` The visit ends ${formatTime(new Date(visit.until))}.`}
        </p>
      </Notice>
      <Failure title="The visit was not ended" error={leaving.error} />
    </div>
  )
}
