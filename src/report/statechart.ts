import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';

const ANY_STATE = 'any';

function edges(node: AnyStateNode, from: string): string[] {
  const transitions: AnyTransitionDefinition[] = [...[...node.transitions.values()].flat(), ...(node.always ?? [])];
  const labels = new Map<string, string[]>();
  for (const { target, eventType, guard } of transitions) {
    const to = target?.[0]?.key;
    const label = [eventType, guard && `[${String(guard)}]`].filter(Boolean).join(' ') || 'otherwise';
    if (to) labels.set(to, [...(labels.get(to) ?? []), label]);
  }
  return [...labels].map(([to, events]) => `  ${from} --> ${to}: ${events.join(', ')}`);
}

/** A machine with one level of states, as a Mermaid diagram. */
export function statechart({ root, config }: AnyStateMachine): string {
  const states = Object.values<AnyStateNode>(root.states).flatMap((node) => edges(node, node.key));
  return [
    'stateDiagram-v2',
    `  [*] --> ${String(config.initial)}`,
    ...states,
    `  state "any state" as ${ANY_STATE}`,
    ...edges(root, ANY_STATE),
    '',
  ].join('\n');
}
