      days    pupils     first  contacts   infect.    in bed
        14{{pupils:10d}}{{first_cases:10}}{{contacts_per_day:10.6f}}{{days_infectious:10.6f}}{{days_in_bed:10.6f}}
