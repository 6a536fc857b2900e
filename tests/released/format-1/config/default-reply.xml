<Answer><Code>{{Code}}</Code><Value>{{write:Value | 'none'}}</Value></Answer>
